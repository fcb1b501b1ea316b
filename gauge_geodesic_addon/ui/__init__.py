"""Settings, operators, panels and the viewport overlay."""
