"""These checks stop a run whose pit needs rock that the input does not account for."""
