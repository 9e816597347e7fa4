"""Pictures of episodes. They need matplotlib, so they are imported only when one is drawn."""
