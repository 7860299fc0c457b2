from pckp_cli.cli.solving import solving_command


@solving_command("Score a result's pit or schedule under other grades or prices.")
def evaluate() -> None:
    """Keep the pits or periods of the result in DIR, and score them under other terms.

    Whatever is not given is as the result had it. A limit, grade or penalty replaces that of its
    name. A schedule's destinations are chosen afresh, in each simulation. Exit status 1 says which
    hard limit the plan cannot meet, and when.

    \b
    Examples:
      pckp evaluate plan --simulations CU=cu_21..cu_40 -o scored
      pckp evaluate plan --set products.copper.price=3.2 -o low_price
      pckp evaluate plan infill_model.csv -o updated
    """
