//! Text, from slot to slot.
