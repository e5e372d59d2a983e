"""HTML pages that need no network. They draw in SVG, far quicker than Matplotlib would."""
