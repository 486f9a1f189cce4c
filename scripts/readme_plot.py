"""Draw the README's plot, from the per-seed data in results/."""

from pathlib import Path

from matplotlib.ticker import EngFormatter, FuncFormatter, NullFormatter

from fpsro.figures.style import label, line_styles, new_figure, plain
from fpsro.studies.results import read_results

ROOT = Path(__file__).parent.parent
CURVES = {
    "PSRO, the paper's settings": ("leduc", "psro", "exploitability"),
    "Fusion-PSRO, the paper's settings": ("leduc", "fusion", "exploitability"),
    "… its solution 'average'": ("leduc", "fusion", "average_exploitability"),
    "leduc_tuned, solution 'average'": ("leduc_tuned", "tuned", "average_exploitability"),
}


def main() -> None:
    figure = new_figure(7.2, 3.8)
    axes = plain(figure.subplots())
    for (name, (study, arm, metric)), style in zip(CURVES.items(), line_styles(4), strict=True):
        (found,) = read_results(ROOT / "results" / f"{study}.json.xz", [arm]).arms
        band = found.band("episodes", metric)
        assert band is not None
        episodes, mean, reach = band
        axes.plot(episodes, mean, label=f"{name} ({len(found.runs)} seeds)", **style)
        axes.fill_between(
            episodes, mean - reach, mean + reach, color=style["color"], alpha=0.15, lw=0
        )
    axes.set(yscale="log", xlim=(0, 3e6), ylim=(0.04, 3), yticks=[0.05, 0.1, 0.2, 0.5, 1, 2])
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    label(axes, "training episodes", "exact exploitability", "Leduc poker: means and 95% bands")
    axes.legend(frameon=False, fontsize="small")
    figure.savefig(ROOT / "docs" / "leduc.png", dpi=110)


if __name__ == "__main__":
    main()
