"""Speed and scaling measurements. docs/performance.md has the method and the figures."""
