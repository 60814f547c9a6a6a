//! Colors.

use plotters::style::RGBColor;

pub(super) const INK: RGBColor = RGBColor(0x26, 0x2a, 0x30);
pub(super) const FRAME: RGBColor = RGBColor(0x8c, 0x92, 0x9a);
pub(super) const GRID: RGBColor = RGBColor(0xe8, 0xea, 0xed);

/// Okabe and Ito's colors, which color-blind readers tell apart, and three darker ones.
pub(super) fn series(index: usize) -> RGBColor {
    const COLORS: [u32; 10] = [
        0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x333333, 0x7b3294, 0x8c6d31,
        0x999999,
    ];
    let [_, red, green, blue] = COLORS[index % COLORS.len()].to_be_bytes();
    RGBColor(red, green, blue)
}

/// From dark blue at 0 to yellow at 1, rising in lightness like viridis; white for NaN.
pub(super) fn heat(fraction: f64) -> RGBColor {
    const STOPS: [[u8; 3]; 5] = [
        [68, 1, 84],
        [59, 82, 139],
        [33, 145, 140],
        [94, 201, 98],
        [253, 231, 37],
    ];
    if fraction.is_nan() {
        return RGBColor(255, 255, 255);
    }
    // 64 levels look continuous, and let neighbouring cells merge.
    let place = (fraction.clamp(0.0, 1.0) * 64.0).round() / 16.0;
    let stop = (place as usize).min(3);
    let [red, green, blue] = [0, 1, 2].map(|channel| {
        let (from, to) = (
            f64::from(STOPS[stop][channel]),
            f64::from(STOPS[stop + 1][channel]),
        );
        (from + (to - from) * (place - stop as f64)) as u8
    });
    RGBColor(red, green, blue)
}
