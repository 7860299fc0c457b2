from tests.support import SAMPLE, pckp


def test_a_repeated_option_is_warned_of_and_the_last_counts():
    arguments = ("solve", SAMPLE / "blocks.csv", "-q", "--stdout", "breakpoints")
    done = pckp(*arguments, "--slope", 30, "--slope", 45)
    assert "Warning: --slope is given more than once" in done.stderr
    assert done.stdout == pckp(*arguments, "--slope", 45).stdout


def test_an_option_takes_a_negative_number():
    arguments = ("--rotation", "-30", "--fill-holes", "-6750,2700", "--missing-value", "-5")
    done = pckp("inspect", SAMPLE / "blocks.csv", "--slope", 45, *arguments)
    assert done.returncode == 0 and "azimuth -30" in done.stdout
