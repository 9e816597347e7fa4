"""Pictures of episodes. Importing a module of this package imports matplotlib."""
