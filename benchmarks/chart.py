"""A small SVG bar chart: a bar for each median, and a line for its range."""

import statistics
from html import escape

LEFT, BARS, WIDTH, ROW = 150, 420, 660, 24


def bar_chart(panels: dict[str, dict[str, list[float]]]) -> str:
    shapes, y = [], 8
    for title, rows in panels.items():
        y += ROW
        shapes.append(f'<text x="12" y="{y}" font-weight="600">{escape(title)}</text>')
        scale = BARS / max(map(max, rows.values()))
        for name, values in rows.items():
            y += ROW
            median, low, high = statistics.median(values), min(values), max(values)
            colour = "#1f6f8b" if name == "Cortex" else "#b4bcc2"
            bar = f'x="{LEFT}" y="{y - 13}" width="{median * scale:.1f}" height="17"'
            line = f"M{LEFT + low * scale:.1f} {y - 4.5}H{LEFT + high * scale:.1f}"
            shapes += [
                f'<text x="{LEFT - 10}" y="{y}" text-anchor="end">{escape(name)}</text>',
                f'<rect {bar} fill="{colour}"/>',
                f'<path d="{line}" stroke="#222"/>',
                f'<text x="{LEFT + high * scale + 8:.1f}" y="{y}">{median:.1f} ms</text>',
            ]
        y += 12
    frame = f'viewBox="0 0 {WIDTH} {y + 8}" width="{WIDTH}" font-family="sans-serif" font-size="14"'
    ground = '<rect width="100%" height="100%" fill="#fff"/>'
    return "\n".join(
        [f'<svg xmlns="http://www.w3.org/2000/svg" {frame}>', ground, *shapes, "</svg>\n"]
    )
