"""Pictures of a model on its network, for the dashboard and for animations. They need no Solara."""
