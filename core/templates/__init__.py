"""Templates and atlases: TemplateFlow's, the bundled ones, and downloads."""
