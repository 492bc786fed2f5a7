"""The flow diagram: its arrows from the flows, the layout of its boxes, routes between them, and the drawing."""

from malaria.views.diagram.drawing import flow_diagram

__all__ = ["flow_diagram"]
