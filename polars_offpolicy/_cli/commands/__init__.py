"""One module a command, each with a one-line docstring, `add_arguments` and `run`."""

from polars_offpolicy._cli.commands import (
    best_policy,
    curve,
    demo,
    diagnose,
    order_test,
    plan,
    report,
    sensitivity,
    transport,
    vcov,
    weights,
)

COMMANDS = {
    "transport": transport,
    "curve": curve,
    "vcov": vcov,
    "best-policy": best_policy,
    "weights": weights,
    "order-test": order_test,
    "diagnose": diagnose,
    "sensitivity": sensitivity,
    "plan": plan,
    "report": report,
    "demo": demo,
}
