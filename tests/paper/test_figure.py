"""The caption's claims on a smaller copy of the paper's simulation."""

import pytest


def test_the_figure_is_written_and_its_claims_hold(tmp_path, capsys):
    for module in ("altair", "vl_convert", "PIL"):
        pytest.importorskip(module)
    from tests.benchmarks import paper_figure

    path = tmp_path / "figure.png"
    status = paper_figure.main(["--units", "200", "--draws", "400", "--output", str(path)])
    assert status == 0, capsys.readouterr().out
    assert path.read_bytes().startswith(b"\x89PNG")
