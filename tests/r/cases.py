"""The same calls in R and in Python, on the same data."""

import igraph
import numpy as np
import polars as pl

import polars_offpolicy as op

_rng = np.random.default_rng(4)
_N = 600
_team = np.arange(_N) // 5
_counts = _rng.choice([2, 4], _N // 5)
users = pl.DataFrame(
    {
        "id": np.arange(1, _N + 1),
        "team": _team,
        "region": np.where(_team % 2, "Zürich", "東京"),
        "x": _rng.uniform(size=_N),
        "p": _rng.uniform(0.4, 0.6, _N),
        "z": _rng.integers(0, 2, _N),
        "clustered": _rng.integers(0, 2, _N // 5)[_team],
        "saturated": (np.arange(_N) % 5 < _counts[_team]).astype(int),
        "noise": _rng.normal(size=_N),
    }
).with_columns(
    arm=pl.col("z").replace_strict({0: "a", 1: "b"}),
    y=pl.col("noise") + pl.col("x") + pl.col("z").mean().over("team"),
    gappy=pl.when(pl.col("id") % 7 > 0).then("noise"),
)
edges = pl.DataFrame({end: _rng.integers(1, _N + 1, _N) for end in ("source", "target")})
terms = pl.concat(
    edges.with_row_index("term").select("term", unit="target", member=end) for end in edges.columns
).unique(maintain_order=True)
TABLES = {"users": users, "edges": edges, "terms": terms}

friends = op.Influence.from_edges(edges)
teams = op.Influence.from_groups("team")
two_stage = op.Saturation("team", {0.4: 0.5, 0.8: 0.5})
linear = {"unit": "id", "influence": friends, "order": 1, "design": 0.5}

R_SETUP = """
friends <- influence_from_edges(edges)
teams <- influence_from_groups(team)
two_stage <- Saturation(team, c("0.4" = 0.5, "0.8" = 0.5))
linear <- function(verb, ...) {
  verb(users, ..., unit = id, influence = friends, order = 1, design = 0.5)
}
"""

CASES = {
    "defaults": (
        "transport(users, y, z, design = 0.5, target = 1)",
        lambda: op.transport(users, "y", "z", design=0.5, target=1),
    ),
    "network": (
        'linear(transport, c(y, gappy), arm == "b", target = c(0.2, 0.8), baseline = 0.5)',
        lambda: op.transport(
            users, ["y", "gappy"], pl.col("arm") == "b", target=[0.2, 0.8], baseline=0.5, **linear
        ),
    ),
    "options": (
        """linear(transport, y, z, target = list(low = 0.4, varied = p * 1.1), by = region,
             sample_weight = x + 1, covariates = c(x, region), variance = "jackknife",
             level = 0.9)""",
        lambda: op.transport(
            users,
            "y",
            "z",
            target={"low": 0.4, "varied": pl.col("p") * 1.1},
            by="region",
            sample_weight=pl.col("x") + 1,
            covariates=["x", "region"],
            variance="jackknife",
            level=0.9,
            **linear,
        ),
    ),
    "precise": (
        """linear(transport, y, z, target = 1, baseline = 0, sample_weight = Precision(),
             adjust = "regression", covariates = gappy, variance = "linear")""",
        lambda: op.transport(
            users,
            "y",
            "z",
            target=1,
            baseline=0,
            sample_weight=op.Precision(),
            adjust="regression",
            covariates="gappy",
            variance="linear",
            **linear,
        ),
    ),
    "experiments": (
        """linear(transport, y, z, target = 0.6, experiment = region, unrandomized = "hold",
             adjust = "hajek", variance = NULL)""",
        lambda: op.transport(
            users,
            "y",
            "z",
            target=0.6,
            experiment="region",
            unrandomized="hold",
            adjust="hajek",
            variance=None,
            **linear,
        ),
    ),
    "graph": (
        """transport(users, y, z, unit = id, order = 2, design = p, target = 0.6,
             influence = influence_from_graph(igraph::graph_from_data_frame(edges), hops = 2) |>
               influence_prepare(users$id))""",
        lambda: op.transport(
            users,
            "y",
            "z",
            unit="id",
            order=2,
            design="p",
            target=0.6,
            influence=op.Influence.from_graph(
                igraph.Graph.TupleList(edges.rows(), directed=True), hops=2
            ),
        ),
    ),
    "everyone": (
        """transport(users, y, z, influence = influence_everyone(), design = 0.5, target = 0.51,
             adjust = "none", variance = "bound")""",
        lambda: op.transport(
            users,
            "y",
            "z",
            influence=op.Influence.everyone(),
            design=0.5,
            target=0.51,
            adjust="none",
            variance="bound",
        ),
    ),
    "estimands": (
        """linear(transport, y, z, target = 0.6, baseline = 0.4, estimand = list(
             "treated", "control", "direct", "indirect", "total", Derivative(1),
             Contrast(Exposure(own = 0, count = c(1, NA)), Exposure(own = 0, count = 0)),
             Exposure(share = c(0.5, 1)), Exposure(rule = count >= others / 2, label = "half")))""",
        lambda: op.transport(
            users,
            "y",
            "z",
            target=0.6,
            baseline=0.4,
            estimand=[
                *("treated", "control", "direct", "indirect", "total", op.Derivative(1)),
                op.Contrast(op.Exposure(own=0, count=(1, None)), op.Exposure(own=0, count=0)),
                op.Exposure(share=(0.5, 1)),
                op.Exposure(rule=pl.col("count") >= pl.col("others") / 2, label="half"),
            ],
            **linear,
        ),
    ),
    "support": (
        "transport(users, y, z, unit = id, order = Support(terms), design = 0.5, target = 0.6)",
        lambda: op.transport(
            users, "y", "z", unit="id", order=op.Support(terms), design=0.5, target=0.6
        ),
    ),
    "blocked": (
        """transport(users, y, saturated, influence = teams, design = Blocked(team),
             target = Blocked("team"), estimand = "direct")""",
        lambda: op.transport(
            users,
            "y",
            "saturated",
            influence=teams,
            design=op.Blocked("team"),
            target=op.Blocked("team"),
            estimand="direct",
        ),
    ),
    "blocked_clusters": (
        """transport(users, y, clustered, design = Blocked(region, cluster = team), target = 1)""",
        lambda: op.transport(
            users, "y", "clustered", design=op.Blocked("region", cluster="team"), target=1
        ),
    ),
    "arms": (
        """transport(users, y, z * (1 + id %% 2), influence = teams, order = 1,
             design = Arms(c("0" = 0.5, "1" = 0.25, "2" = 0.25)), baseline = Arms(c("0" = 1)),
             target = list(some = Arms(c("1" = p, "2" = 1 - p)), all = Arms(c("2" = 1))),
             estimand = list("mean", Exposure(arm = 2)))""",
        lambda: op.transport(
            users,
            "y",
            pl.col("z") * (1 + pl.col("id") % 2),
            influence=teams,
            order=1,
            design=op.Arms({0: 0.5, 1: 0.25, 2: 0.25}),
            baseline=op.Arms({0: 1}),
            target={"some": op.Arms({1: "p", 2: 1 - pl.col("p")}), "all": op.Arms({2: 1})},
            estimand=["mean", op.Exposure(arm=2)],
        ),
    ),
    "two_stages": (
        """transport(users, y, saturated, influence = teams, order = 1, target = 1,
             design = TwoStage(team, ave(saturated, team, FUN = sum)),
             baseline = TwoStage(team, count)$policy(2))""",
        lambda: op.transport(
            users,
            "y",
            "saturated",
            influence=teams,
            order=1,
            target=1,
            design=op.TwoStage("team", pl.col("saturated").sum().over("team")),
            baseline=op.Arms({2: 1}),
        ),
    ),
    "clustered": (
        """transport(users, y, clustered, influence = teams, design = Clustered(team, 0.5),
             target = 1, baseline = 0)""",
        lambda: op.transport(
            users,
            "y",
            "clustered",
            influence=teams,
            design=op.Clustered("team", 0.5),
            target=1,
            baseline=0,
        ),
    ),
    "curve": (
        """policy_curve(users, y, saturated, influence = teams, order = 1, design = two_stage,
             baseline = two_stage)""",
        lambda: op.curve(
            users, "y", "saturated", influence=teams, order=1, design=two_stage, baseline=two_stage
        ),
    ),
    "weights": (
        "linear(transport_weights, z, outcome = gappy, target = c(0.3, 0.7))",
        lambda: op.weights(users, "z", outcome="gappy", target=[0.3, 0.7], **linear),
    ),
    "order_test": (
        'linear(order_test, y, z, null = "own", by = region)',
        lambda: op.order_test(users, "y", "z", null="own", by="region", **linear),
    ),
    "diagnose": (
        """diagnose(users, z, unit = id, influence = friends, order = c("own", 1, 2), design = 0.5,
             target = c(0.6, 1), by = region)""",
        lambda: op.diagnose(
            users, "z", target=[0.6, 1], by="region", **linear | {"order": ["own", 1, 2]}
        ),
    ),
    "sensitivity": (
        """linear(sensitivity, y, z, target = 0.7, baseline = 0.5, omitted = c(0, 0.1),
             wider = influence_from_edges(edges, hops = 2), threshold = 0.01)""",
        lambda: op.sensitivity(
            users,
            "y",
            "z",
            target=0.7,
            baseline=0.5,
            omitted=[0, 0.1],
            wider=op.Influence.from_edges(edges, hops=2),
            threshold=0.01,
            **linear,
        ),
    ),
    "ratio_lift": (
        "linear(transport, c(x, Ratio(y, x)), z, target = 1, baseline = 0, relative = TRUE)",
        lambda: op.transport(
            users, ["x", op.Ratio("y", "x")], "z", target=1, baseline=0, relative=True, **linear
        ),
    ),
    "per_adjusted": (
        "adjust_p(linear(transport, y, z, target = 1, baseline = 0, per = z, by = region), 'bh')",
        lambda: op.adjust_p(
            op.transport(users, "y", "z", target=1, baseline=0, per="z", by="region", **linear),
            "bh",
        ),
    ),
    "vcov": (
        "linear(transport_vcov, c(y, gappy), z, target = 0.8)",
        lambda: op.vcov(users, ["y", "gappy"], "z", target=0.8, **linear).with_columns(
            pl.col("row", "column") + 1
        ),
    ),
    "best_policy": (
        "linear(best_policy, y, z, groups = region, budget = 0.2, cost = x)$groups",
        lambda: (
            op.best_policy(users, "y", "z", groups="region", budget=0.2, cost="x", **linear).groups
        ),
    ),
    "randomization_test": (
        "randomization_test(users, y, z, design = 0.5, influence = teams, null = 'no_spillover')",
        lambda: op.randomization_test(
            users, "y", "z", design=0.5, influence=teams, null="no_spillover"
        ),
    ),
    "next_experiment": (
        """assign_treatment(clusters(users['id'], unit = id, influence = friends, size = 4),
             design = Clustered(cluster, 0.5), seed = 3)""",
        lambda: op.assign(
            op.clusters(users[["id"]], unit="id", influence=friends, size=4),
            design=op.Clustered("cluster", 0.5),
            seed=3,
        ),
    ),
    "plan": (
        "plan(users, target = c(0.6, 0.9), draws = 0)",
        lambda: op.plan(users, target=[0.6, 0.9], draws=0),
    ),
    "plan_designs": (
        """plan(users, target = 1, baseline = 0, influence = teams, order = 1, draws = 20, seed = 3,
             design = list(coins = 0.5, whole = Clustered(team, 0.5), staged = two_stage))""",
        lambda: op.plan(
            users,
            target=1,
            baseline=0,
            influence=teams,
            order=1,
            draws=20,
            seed=3,
            design={"coins": 0.5, "whole": op.Clustered("team", 0.5), "staged": two_stage},
        ),
    ),
}
