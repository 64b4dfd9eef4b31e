"""The chains of a sampler: their traces, and the ranks of their draws."""

from collections.abc import Sequence

from bandkit.reports.blocks.figure_files import Key, Plot
from bandkit.reports.plots import svg
from bandkit.reports.plots.svg import FOOT, HALF_WIDTH, TOP, Scale

_HEIGHT = 200


def trace_panel(chains: Sequence[Sequence[float | None]], step: int, name: str) -> Plot:
    """`chains` hold one draw in `step`."""
    lines = [[(1 + n * step, v) for n, v in enumerate(own) if v is not None] for own in chains]
    y = Scale.covering((value for own in lines for _, value in own), _HEIGHT - FOOT, TOP)
    y_ticks = y.ticks(30)
    left = 28 + svg.text_width(y_ticks.values())
    x = Scale(0, step * len(chains[0]), left, HALF_WIDTH - 20)
    parts = [
        svg.y_axis(y, left, x.end, "Value", y_ticks),
        svg.x_axis(x, TOP, y.start, "Draw", x.ticks(50, years=True)),
    ]
    for look, own in enumerate(lines):
        outline = svg.path((x(draw), y(value)) for draw, value in own)
        parts.append(f'<path d="{outline}" fill="none" stroke="{svg.colour(look)}" opacity=".7"/>')
    return svg.panel(parts, HALF_WIDTH, _HEIGHT, "Trace", f"Trace of {name}")


def rank_panel(counts: Sequence[Sequence[int]], name: str) -> Plot:
    """A row of bars for each chain, and a dashed line at the height that even mixing gives."""
    x = Scale(0, 100, 50, HALF_WIDTH - 20)
    pitch, across = (_HEIGHT - FOOT - TOP) / len(counts), (x.end - x.start) / len(counts[0])
    unit = 0.9 * pitch / max(map(max, counts))
    parts = [
        svg.x_axis(x, TOP, _HEIGHT - FOOT, "Percentile among all draws", x.ticks(60)),
        svg.upright_title("Chain", (_HEIGHT - FOOT + TOP) / 2),
    ]
    for look, own in enumerate(counts):
        floor = round(TOP + pitch * (look + 1), 1)
        bars = "".join(
            f"M{x.start + across * n:.1f} {floor:g}v{-unit * count:.1f}h{across - 1:.1f}V{floor:g}z"
            for n, count in enumerate(own)
        )
        even = round(floor - unit * sum(own) / len(own), 1)
        parts.append(f'<path d="{bars}" fill="{svg.colour(look)}" opacity=".7"/>')
        parts.append(svg.line(x.start, even, x.end, even, "reference"))
        if pitch > 12:
            parts.append(
                svg.text(x.start - 8, round(floor - pitch / 2 + 6), look + 1, "end", "tick")
            )
    return svg.panel(parts, HALF_WIDTH, _HEIGHT, "Ranks", f"Ranks of {name}")


def chain_keys(chains: int) -> list[Key]:
    """None if the colours have to repeat."""
    looks = range(chains if chains <= len(svg.COLOURS) else 0)
    return [Key(svg.swatch(svg.colour(look)), f"chain {look + 1}") for look in looks]
