//! Line searches and subproblems on functions with closed forms.

mod lines;
mod subproblems;
