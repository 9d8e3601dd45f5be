"""Level ice crushing against a vertical face: the global pressure by two design codes."""

ISO_STRENGTH = 1.8e6  # the standard's value for temperate seas such as the Baltic; 2.8 MPa for the Arctic
ISO_LEAST_ASPECT = 2.0
API_AREAS = (0.1, 29.0)  # m^2; the pressure falls no further beyond the larger


def iso_pressure(thickness: float, width: float, strength: float = ISO_STRENGTH) -> float:
    """ISO 19906:2010."""
    exponent = -0.5 + thickness / 5 if thickness < 1 else -0.3
    return float(strength * thickness**exponent * (width / thickness) ** -0.16)


def api_pressure(area: float) -> float:
    """API RP 2N."""
    return float(8.1e6 * min(area, API_AREAS[1]) ** -0.5)
