"""Everything concrete, registered exactly as any other plugin is."""
