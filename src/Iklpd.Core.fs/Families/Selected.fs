/// x ~ N(θ, se²), given that x/se passed a threshold: rows that were kept for being significant.
[<AutoOpen>]
module Iklpd.SelectedFamily

/// Estimates and errors are rounded in print, so a row may fall short of the threshold by this share.
let private rounding = 0.05

/// No test is stricter than this, and its tail would underflow.
let private largestThreshold = 30.0

/// Beyond a threshold of this many errors, the effects that are kept are much larger where the errors are, and the
/// prior may follow the errors' size.
let private strict = 3.5

/// The rows have side·x/se ≥ threshold for one of the sides, which are −1 and 1.
let private create (name: string) (sides: float list) (threshold: float) (x: seq<float>) (se: PerRow) : Likelihood =
    if not (0.0 < threshold && threshold <= largestThreshold) then
        Require.reject
            (nameof threshold)
            $"Its size must be a z-score above 0 and up to {largestThreshold}, but is {Require.show threshold}."

    let values = Column.ofSeq x
    let measured = Normal.read 0 values.Length (values, se)
    let z = Array.map2 (*) measured.Values measured.Inverses

    let fallsShort (i: int) =
        measured.Inverses[i] > 0.0
        && sides |> List.forall (fun side -> side * z[i] < (1.0 - rounding) * threshold)

    for row in Vec.indicesWhere z.Length fallsShort do
        raise (
            DataException(
                "x",
                0,
                row,
                $"its z-score of %.3g{z[row]} falls short of the threshold {sides.Head * threshold}"
            )
        )

    let logDensity (theta: float[]) (row: int) : float =
        match measured.Inverses[row] with
        | 0.0 -> 0.0
        | inverse ->
            let t = theta[0] * inverse

            let beyond (side: float) =
                Special.logNormalBelow (side * t - threshold)

            // A row near the threshold of a one-sided test is likeliest given a θ far on the other side, from which
            // next to no row is kept. Such a θ is therefore not given a lower chance of being kept than 0 has.
            let kept =
                match sides with
                | [ side ] -> max (beyond side) (Special.logNormalBelow -threshold)
                | _ -> Vec.logAdd (beyond 1.0) (beyond -1.0)

            log inverse - Special.LogRootTwoPi - 0.5 * pown (z[row] - t) 2 - kept

    let family, observations =
        customFamily 1 (Domain.real 1) z.Length { At = logDensity; OnReals = None }

    let form =
        match family.Form with
        | RowForm.Scalar read when threshold > strict ->
            RowForm.Scalar(fun columns k ->
                read columns k
                |> Option.map (fun row ->
                    { row with
                        Size = 1.0 / measured.Inverses[int columns[0]]
                    }))
        | own -> own

    Likelihood.create
        (Traits.named name)
        ({ family with
            IsLocation = true
            Form = form
            SelectedSides = sides.Length
         },
         { observations with
             Cells = (snd (Normal.family [| measured |])).Cells
         })

[<RequireQualifiedAccess>]
module Likelihood =
    /// x ~ N(θ, se²), given that |x| ≥ threshold·se. The prior is then that of the rows that were kept, and their
    /// posteriors are free of the winner's curse.
    let selected (threshold: float) (x: seq<float>) (se: PerRow) : Likelihood =
        create "selected-normal" [ 1.0; -1.0 ] threshold x se

    /// Like `selected`, for rows that were kept for an x/se above a positive threshold, or below a negative one.
    let oneSided (threshold: float) (x: seq<float>) (se: PerRow) : Likelihood =
        create "one-sided-normal" [ System.Math.CopySign(1.0, threshold) ] (abs threshold) x se
