//! Ranges of addresses.

pub type Span = std::ops::Range<usize>;

pub fn addresses(bytes: &[u8]) -> Span {
    bytes.as_ptr() as usize..bytes.as_ptr_range().end as usize
}

pub fn intersect(a: &Span, b: &Span) -> Span {
    a.start.max(b.start)..a.end.min(b.end)
}

pub fn overlap(a: &Span, b: &Span) -> bool {
    !intersect(a, b).is_empty()
}

pub fn covers(outer: &Span, inner: &Span) -> bool {
    outer.start <= inner.start && inner.start <= inner.end && inner.end <= outer.end
}

/// The whole pages that contain any part of `bytes`.
pub fn pages_under(bytes: &Span, page: usize) -> Span {
    bytes.start / page * page..bytes.end.next_multiple_of(page)
}
