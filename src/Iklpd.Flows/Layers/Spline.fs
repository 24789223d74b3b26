/// Monotone rational-quadratic splines (Durkan et al., 2019) on [−4, 4], and the identity outside.
module internal Iklpd.Flows.Spline

open TorchSharp

/// Saved flows depend on these. The least share of a bin and the largest log-slope at a knot bound the slopes.
let private reach = 4.0
let private least = 1e-3
let private steepestLog = 7.0

/// Maps x, [coordinates, particles], by raw network outputs. Also returns log dy/dx of the forward map.
let apply (inverse: bool) (outputs: Tensor) (x: Tensor) : Tensor * Tensor =
    let k, n, m = int64 Layer.Bins, x.shape[0], x.shape[1]

    let raw =
        outputs.expand([| -1L; m |]).reshape(-1L, n, m).split([| 2L * k; k - 1L |], 0L)
    // Widths and heights together: [2, bins, coordinates, particles].
    let sizes =
        raw[0].reshape(2L, k, n, m).softmax 1L
        *. (2.0 * reach * (1.0 - float k * least))
        +. 2.0 * reach * least

    let ends = sizes.cumsum 1L
    let inside = x.Clamp(-reach, reach)
    let position = inside +. reach

    let bin =
        ends
            .detach()
            .select(0L, (if inverse then 1L else 0L))
            .narrow(0L, 0L, k - 1L)
            .le(position.detach ())
            .sum(0L, true)

    let both = bin.expand [| 2L; 1L; n; m |]
    let size = sizes.gather(1L, both).squeeze(System.Nullable 1L)
    let start = (ends.gather(1L, both).squeeze(System.Nullable 1L) - size).unbind 0
    let extent = size.unbind 0

    let logSlopes =
        torch.nn.functional
            .pad(raw[1], [| 0L; 0L; 0L; 0L; 1L; 1L |])
            .gather(0L, Tensors.stack [ bin; bin ++ torch.ones_like bin ])

    let slopes = logSlopes.Clamp(-steepestLog, steepestLog).exp().unbind 0

    let secant = extent[1] / extent[0]
    let bulge = slopes[0] ++ slopes[1] - secant *. 2.0

    let share =
        if inverse then
            let rise = (position - start[1]) / extent[1]
            let b = slopes[0] - rise * bulge
            let pull = secant * rise

            pull *. 2.0 / (b ++ (b * b ++ pull * (secant - b) *. 4.0).AtLeast(1e-30).sqrt())
        else
            (position - start[0]) / extent[0]

    let t = share.Clamp(0.0, 1.0)
    let rest = -t +. 1.0
    let middle, square = t * rest, t * t
    let denominator = secant ++ bulge * middle

    let logSlope =
        ((secant / denominator).Squared
         * (slopes[1] * square ++ secant * middle *. 2.0 ++ slopes[0] * rest * rest))
            .log()

    let moved =
        if inverse then
            start[0] ++ t * extent[0]
        else
            start[1] ++ extent[1] * (secant * square ++ slopes[0] * middle) / denominator

    x ++ (moved - position), logSlope
