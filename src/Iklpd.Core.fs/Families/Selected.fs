/// x ~ N(θ, se²), given that |x| ≥ z·se: rows that were kept for being significant.
[<AutoOpen>]
module Iklpd.SelectedFamily

/// Estimates and errors are rounded in print, so a row may fall short of the threshold by this share.
let private rounding = 0.05

/// No test is stricter than this, and its tail would underflow.
let private largestThreshold = 30.0

[<RequireQualifiedAccess>]
module Likelihood =
    /// x ~ N(θ, se²), given that |x| ≥ threshold·se. The prior is then that of the rows that were kept, and their
    /// posteriors are free of the winner's curse.
    let selected (threshold: float) (x: seq<float>) (se: PerRow) : Likelihood =
        if not (0.0 < threshold && threshold <= largestThreshold) then
            Require.reject
                (nameof threshold)
                $"It must be a z-score above 0 and up to {largestThreshold}, but is {Require.show threshold}."

        let values = Column.ofSeq x
        let measured = Normal.read 0 values.Length (values, se)
        let z = Array.map2 (*) measured.Values measured.Inverses

        let fallsShort (i: int) =
            measured.Inverses[i] > 0.0 && abs z[i] < (1.0 - rounding) * threshold

        for row in Vec.indicesWhere z.Length fallsShort do
            raise (DataException("x", 0, row, $"its z-score of %.3g{z[row]} falls short of the threshold {threshold}"))

        let logDensity (row: int) (theta: float[]) : float =
            match measured.Inverses[row] with
            | 0.0 -> 0.0
            | inverse ->
                let t = theta[0] * inverse

                let kept =
                    Vec.logAdd (Special.logNormalBelow (t - threshold)) (Special.logNormalBelow (-t - threshold))

                log inverse - Special.LogRootTwoPi - 0.5 * pown (z[row] - t) 2 - kept

        let family, observations = customFamily (Domain.real 1) z.Length logDensity

        Likelihood.create
            (Traits.named "selected-normal")
            ({ family with
                IsLocation = true
                IsSelected = true
             },
             { observations with
                 Cells = (snd (Normal.family [| measured |])).Cells
             })
