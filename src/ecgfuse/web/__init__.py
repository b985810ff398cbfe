"""The local page of `ecgfuse serve`. `static/` is what the browser runs."""
