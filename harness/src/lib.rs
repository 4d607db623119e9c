//! Native concurrent structures and the subjects that test them.
