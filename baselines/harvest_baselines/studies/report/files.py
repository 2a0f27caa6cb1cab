"""Writing everything that a comparison produces."""

from pathlib import Path

from harvest_baselines.studies.comparison.results import Comparison
from harvest_baselines.studies.report import figures, formats, tables
from harvest_baselines.studies.report.page import to_html
from harvest_baselines.studies.report.style import save_figure, styled
from harvest_gym.scenario import Scenario
from harvest_gym.support.atomic_files import write_text
from harvest_gym.support.json_text import to_json

PAGE_NAME = "report.html"


def write_report(comparison: Comparison, scenario: Scenario, folder: Path) -> None:
    table = tables.results_table(comparison)
    caption = f"Results on {tables.method(comparison)}; {tables.bounds_line(comparison) or 'no bound'}."
    write_text(folder / "comparison.json", to_json(comparison.to_dict()) + "\n")
    write_text(folder / "comparison.csv", formats.to_csv(comparison))
    write_text(folder / "comparison.md", formats.to_markdown(table, caption))
    write_text(folder / "comparison.tex", formats.to_latex(table, caption))
    with styled():
        drawn = {
            "utility": figures.utility_figure(comparison),
            "buffer": figures.utility_figure(comparison, ["buffer"]),
            "costs": figures.costs_figure(comparison),
            "rates": figures.rates_figure(comparison),
            "network": figures.network_figure(scenario),
        }
    pictures = {name: save_figure(figure, folder / name)[0].read_bytes() for name, figure in drawn.items()}
    write_text(folder / PAGE_NAME, to_html(comparison, pictures))
