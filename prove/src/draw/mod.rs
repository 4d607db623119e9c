//! Shows states and diagrams, as text and as SVG pictures.

mod diagram;
mod heap;
mod state;
mod svg;
