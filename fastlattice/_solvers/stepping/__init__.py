"""Time stepping of u_t = Lu + N(u). A scheme knows no grid: `modes` goes to and from the nodes."""
