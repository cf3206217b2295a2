"""The colours of the pages, made from the library's own so that text is always readable."""

from __future__ import annotations

Color = tuple[int, ...]  # Red, green and blue, from 0 to 255.

_WHITE, _BLACK = (255, 255, 255), (0, 0, 0)
# The backgrounds in base.css that give a link the least contrast, in light and in dark mode.
_LIGHT_GROUND, _DARK_GROUND = (240, 238, 232), (42, 47, 54)
_LINK_CONTRAST = 5.5  # WCAG asks for 4.5.


def stylesheet(color: str) -> str:
    """The custom properties for a library whose `color` is given as `#rrggbb`."""
    brand = tuple(bytes.fromhex(color[1:]))
    on_brand = max((_WHITE, _BLACK), key=lambda text: contrast(text, brand))
    light_link, dark_link = _readable(brand, _LIGHT_GROUND, _BLACK), _readable(brand, _DARK_GROUND, _WHITE)
    return (
        f":root {{ --brand: {_css(brand)}; --on-brand: {_css(on_brand)}; --link: {_css(light_link)}; }}\n"
        f"@media screen and (prefers-color-scheme: dark) {{ :root {{ --link: {_css(dark_link)}; }} }}\n"
    )


def contrast(one: Color, other: Color) -> float:
    """WCAG's contrast ratio of `one` colour and an `other`, from 1 to 21."""
    darker, lighter = sorted((_luminance(one), _luminance(other)))
    return (lighter + 0.05) / (darker + 0.05)


def _readable(color: Color, ground: Color, extreme: Color) -> Color:
    """The colour, mixed with as little black or white as it needs to be read on `ground`."""
    for percent in range(100):
        mixed = tuple(own + (far - own) * percent // 100 for own, far in zip(color, extreme, strict=True))
        if contrast(mixed, ground) >= _LINK_CONTRAST:
            return mixed
    return extreme


def _luminance(color: Color) -> float:
    red, green, blue = (_linear(channel / 255) for channel in color)
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue


def _linear(share: float) -> float:
    return share / 12.92 if share <= 0.04045 else float(((share + 0.055) / 1.055) ** 2.4)


def _css(color: Color) -> str:
    return f"#{bytes(color).hex()}"
