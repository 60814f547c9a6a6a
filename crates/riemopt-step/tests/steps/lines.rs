use riemopt_core::Result;
use riemopt_step::{Armijo, Bisection, Exact, Line, LineSearch, Nonmonotone, Origin, Wolfe};

/// A function that gives its value and slope.
struct Curve<F> {
    function: F,
    latest: f64,
    trials: usize,
}

impl<F: Fn(f64) -> (f64, f64)> Line for Curve<F> {
    fn cost(&mut self, t: f64) -> Result<f64> {
        (self.latest, self.trials) = (t, self.trials + 1);
        let cost = (self.function)(t).0;
        Ok(if cost.is_finite() {
            cost
        } else {
            f64::INFINITY
        })
    }

    fn slope(&mut self) -> Result<f64> {
        Ok((self.function)(self.latest).1)
    }
}

/// The accepted step and the number of trials.
fn search(
    rule: impl LineSearch,
    first: f64,
    function: impl Fn(f64) -> (f64, f64),
) -> (Option<f64>, usize) {
    let (cost, slope) = function(0.0);
    let mut curve = Curve {
        function,
        latest: 0.0,
        trials: 0,
    };
    let origin = Origin::new(cost, slope, first);
    let t = rule
        .search(&mut Default::default(), &mut curve, origin)
        .unwrap();
    assert!(t.is_none_or(|t| t == curve.latest));
    (t, curve.trials)
}

#[test]
fn searches_back_off_from_nan() {
    let barrier = |t: f64| (5.0 - t - (5.0 - t).ln(), 1.0 / (5.0 - t) - 1.0);
    for (t, trials) in [
        search(Armijo::new(), 10.0, barrier),
        search(Wolfe::weak(), 10.0, barrier),
        search(Nonmonotone::new(), 10.0, barrier),
        search(Bisection::new(), 10.0, barrier),
        search(Exact::new().accuracy(0.5), 10.0, barrier),
    ] {
        assert!(barrier(t.unwrap()).0 < barrier(0.0).0);
        assert!(trials <= 4);
    }
}

#[test]
fn the_strong_search_finds_a_flat_point_from_any_first_step_at_any_scale() {
    for scale in [1e-12, 1.0, 1e12] {
        for first in [1e-6, 0.3, 7.0, 1e2] {
            let valley = |t: f64| (scale * (t - 2.0).cosh(), scale * (t - 2.0).sinh());
            let (t, trials) = search(Wolfe::strong().curvature(0.01), first, valley);
            assert!((t.unwrap() - 2.0).abs() < 0.037);
            assert!(trials <= 12, "{trials} trials from {first}");
        }
    }
}

#[test]
fn slopes_take_over_when_costs_round_to_the_same_value() {
    let shallow = |t: f64| (1e8 + 1e-10 * (t - 1.0).powi(2), 2e-10 * (t - 1.0));
    for (t, trials) in [
        search(Armijo::new(), 4.0, shallow),
        search(Wolfe::weak(), 4.0, shallow),
        search(Nonmonotone::new(), 4.0, shallow),
        search(Exact::new(), 4.0, shallow),
    ] {
        assert!((t.unwrap() - 1.0).abs() < 1e-12);
        assert_eq!(trials, 2);
    }
}

#[test]
fn a_slope_of_the_wrong_sign_fails_after_bounded_work() {
    let wrong = |t: f64| (1.0 + t, -1.0);
    for (t, trials) in [
        search(Armijo::new(), 1.0, wrong),
        search(Wolfe::weak(), 1.0, wrong),
        search(Nonmonotone::new(), 1.0, wrong),
        search(Bisection::new(), 1.0, wrong),
        search(Exact::new().accuracy(0.5), 1.0, wrong),
    ] {
        assert_eq!(t, None);
        assert!(trials <= 65);
    }
}

#[test]
fn the_exact_search_finds_the_minimum_from_any_first_step_at_any_scale() {
    for scale in [1e-12, 1.0, 1e12] {
        for first in [1e-6, 0.3, 7.0, 1e2] {
            let valley = |t: f64| (scale * (t.exp() - 3.0 * t), scale * (t.exp() - 3.0));
            let (t, trials) = search(Exact::new(), first, valley);
            assert!((t.unwrap() - 3.0_f64.ln()).abs() < 1e-8);
            assert!(trials <= 14, "{trials} trials from {first}");
        }
    }
}

#[test]
fn searches_cope_with_a_kink() {
    let vee = |t: f64| ((t - 0.3).abs(), (t - 0.3).signum());
    assert_eq!(search(Bisection::new(), 1.0, vee), (Some(0.5), 2));
    assert_eq!(search(Bisection::new(), 0.1, vee), (Some(0.4), 3));
    assert!((search(Exact::new(), 1.0, vee).0.unwrap() - 0.3).abs() < 1e-7);
}

#[test]
fn the_nonmonotone_search_accepts_a_rise_up_to_the_average() {
    let rule = Nonmonotone::new().fading(0.5);
    // After costs 9 and 0 the average is (0.5·9 + 0)/1.5 = 3.
    for (rise, is_accepted) in [(2.9, true), (3.1, false)] {
        let mut memory = Default::default();
        let mut search = |start: f64, end: f64| {
            let function = |t: f64| (start - t + (end - start + 1.0) * t * t, f64::NAN);
            let mut curve = Curve {
                function,
                latest: 0.0,
                trials: 0,
            };
            rule.search(&mut memory, &mut curve, Origin::new(start, -1.0, 1.0))
                .unwrap()
        };
        assert_eq!(search(9.0, 0.0), Some(1.0));
        assert_eq!(search(0.0, rise) == Some(1.0), is_accepted);
    }
}
