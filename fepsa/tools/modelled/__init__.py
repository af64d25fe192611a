"""The model-led descent: its search, its poll, its selection and its end."""
