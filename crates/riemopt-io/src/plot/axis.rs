//! Ranges and ticks.

/// What the user asked of an axis.
#[derive(Clone, Debug, Default)]
pub(super) struct Axis {
    pub(super) label: String,
    pub(super) log: bool,
    /// Ticks stand at whole numbers only.
    pub(super) whole: bool,
    pub(super) range: Option<(f64, f64)>,
}

/// An axis fitted to data. Its ends are logarithms if the axis is logarithmic.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    start: f64,
    end: f64,
    log: bool,
    whole: bool,
}

impl Axis {
    pub(super) fn fit(&self, values: &mut dyn Iterator<Item = f64>) -> Scale {
        let mut scale = Scale {
            start: 0.0,
            end: 1.0,
            log: self.log,
            whole: self.whole,
        };
        if let Some((start, end)) = self.range
            && let (Some(start), Some(end)) = (scale.transform(start), scale.transform(end))
            && start != end
        {
            return Scale {
                start,
                end,
                ..scale
            };
        }
        let (mut low, mut high, mut whole) = (f64::INFINITY, f64::NEG_INFINITY, true);
        for value in values.filter_map(|value| scale.transform(value)) {
            (low, high, whole) = (
                low.min(value),
                high.max(value),
                whole && value.fract() == 0.0,
            );
        }
        if low <= high {
            let flat = high - low <= 1e-12 * high.abs() + 1e-300;
            let margin = match flat {
                true if self.log || high.abs() < 1e-280 => 0.5,
                true => 0.1 * high.abs(),
                false => 0.04 * (high - low),
            };
            (scale.start, scale.end, scale.whole) = (low - margin, high + margin, whole);
        }
        scale
    }
}

impl Scale {
    /// The bound keeps every difference of two places finite.
    fn transform(&self, value: f64) -> Option<f64> {
        Some(if self.log { value.log10() } else { value }).filter(|place| place.abs() < 1e300)
    }

    /// 0 at the start of the axis and 1 at its end.
    pub(super) fn fraction(&self, value: f64) -> Option<f64> {
        let fraction = (self.transform(value)? - self.start) / (self.end - self.start);
        Some(fraction.clamp(-1e9, 1e9))
    }

    pub(super) fn span(&self) -> f64 {
        (self.end - self.start).abs()
    }

    pub(super) fn widen_to(&mut self, span: f64) {
        let extra = (span - self.span()).copysign(self.end - self.start) / 2.0;
        (self.start, self.end) = (self.start - extra, self.end + extra);
    }

    /// About `count` round values, each as its fraction of the axis and its label.
    pub(super) fn ticks(&self, count: f64) -> Vec<(f64, String)> {
        let (low, high) = (self.start.min(self.end), self.start.max(self.end));
        let count = count.clamp(2.0, 10.0);
        let ticks = if !self.log {
            linear_ticks(low, high, count, self.whole)
        } else if high - low < 0.8 {
            linear_ticks(10f64.powf(low), 10f64.powf(high), count, false)
        } else {
            log_ticks(low, high, count)
        };
        let placed = ticks
            .into_iter()
            .filter_map(|(value, text)| Some((self.fraction(value)?, text)));
        placed
            .filter(|(fraction, _)| (-1e-9..=1.0 + 1e-9).contains(fraction))
            .collect()
    }
}

/// The multiples of 1, 2 or 5 times a power of ten, at least `least`, and that step.
fn multiples(low: f64, high: f64, count: f64, least: f64) -> (Vec<f64>, f64) {
    let rough = (high - low) / count;
    let power = 10f64.powf(rough.log10().floor());
    let factor = [1.0, 2.0, 5.0]
        .into_iter()
        .find(|factor| 1.3 * factor * power >= rough);
    let step = (factor.unwrap_or(10.0) * power).max(least);
    let first = (low / step - 1e-9).ceil();
    let values = (0..32).map(|i| (first + f64::from(i)) * step);
    (
        values
            .take_while(|&value| value <= high + 1e-9 * step)
            .collect(),
        step,
    )
}

fn linear_ticks(low: f64, high: f64, count: f64, whole: bool) -> Vec<(f64, String)> {
    // One tick gives no scale, and twice the count always gives two.
    let [few, more] =
        [count, 2.0 * count].map(|count| multiples(low, high, count, f64::from(whole)));
    let (values, step) = if few.0.len() > 1 { few } else { more };
    let last_digit = (step.log10() + 1e-9).floor();
    let largest = low.abs().max(high.abs());
    let label = |value: f64| {
        let text = if value == 0.0 {
            "0".to_owned()
        } else if (1e-3..1e6).contains(&largest) {
            format!("{value:.0$}", (-last_digit).clamp(0.0, 15.0) as usize)
        } else {
            let digits = (value.abs().log10() + 1e-9).floor() - last_digit;
            format!("{value:.0$e}", digits.clamp(0.0, 15.0) as usize)
        };
        (value, text.replace('-', "−"))
    };
    values.into_iter().map(label).collect()
}

fn log_ticks(low: f64, high: f64, count: f64) -> Vec<(f64, String)> {
    let few_decades = high - low < 2.5;
    let (exponents, _) = match few_decades {
        true => multiples(low.floor(), high, 10.0, 1.0),
        false => multiples(low, high, count, 1.0),
    };
    let leads: &[u8] = if few_decades { &[1, 2, 5] } else { &[1] };
    let plain = low > -3.5 && high < 4.5;
    let tick = |exponent: f64, lead: u8| {
        let value = f64::from(lead) * 10f64.powf(exponent);
        let power = superscript(exponent as i32);
        let text = match lead {
            _ if plain => format!("{value:.0$}", (-exponent).max(0.0) as usize),
            1 => format!("10{power}"),
            _ => format!("{lead}·10{power}"),
        };
        (value, text)
    };
    exponents
        .iter()
        .flat_map(|&e| leads.iter().map(move |&lead| tick(e, lead)))
        .collect()
}

fn superscript(exponent: i32) -> String {
    const DIGITS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |c: char| c.to_digit(10).map_or('⁻', |digit| DIGITS[digit as usize]);
    exponent.to_string().chars().map(raise).collect()
}
