/// Checks, during a run, what a gap rests on: that F lies above its tangent at the iterate. Far from the iterate that
/// tests convexity, and near it the first variation. A kink passes with any of its tangents.
module internal Iklpd.Audit

open System

/// How far towards each probe F is looked at.
let private shares = [ 1.0; 0.02; 1e-4 ]

/// So near the iterate, F departs from its tangent by its own noise. A failure must be this many times as large.
let private noiseShares = [ 1e-6; 3e-7; 1e-9 ]
let private noiseFactor = 20.0

/// It must also exceed these shares of F's size and of the tangent's terms, which a caller may have approximated.
let private ofValue = 1e-11
let private ofSlope = 1e-4

/// The frequency of a wavy probe is up to this, per sd of the iterate.
let private fastestWave = 4.0

/// Log-weights to look towards: even ones, single atoms, and the iterate tilted both ways by smooth functions.
let private probes (random: Random) (at: Measure) (slope: float[]) : float[] list =
    let standard (values: float[]) =
        Vec.scale (1.0 / sqrt (Vec.variance at.Masses values)) (Vec.centre at.Masses values)
        |> Array.map Vec.finiteOrZero

    let along =
        Array.transpose at.Support.Points
        |> Array.fold
            (fun sum axis -> Vec.addScaled sum (Seed.gaussian random) (standard axis))
            (Array.zeroCreate at.Count)
        |> standard

    let frequency, phase, order =
        fastestWave * random.NextDouble(), Math.PI * random.NextDouble(), Vec.order slope

    [
        Array.zeroCreate at.Count
        for j in [ order[0]; Array.last order; random.Next at.Count ] do
            Vec.logs (Vec.axis at.Count j)
        for tilt in
            [
                along
                standard slope
                along |> Array.map (fun z -> cos (frequency * z + phase))
            ] do
            Vec.plus at.Logs tilt
            Vec.minus at.Logs tilt
    ]

/// From F as a function of the log-weights and a linear part, which only the message needs; and from that function's
/// first variation at the iterate's atoms. An atom where that is not finite gets no mass.
/// It looks towards the previous iterate, and with a seed also towards probes.
let find
    (value: float[] -> float, linear: float[])
    (slope: float[])
    (at: Measure)
    (previous: float[])
    (seed: int option)
    : Counterexample option =
    let here, centred =
        value at.Logs, Vec.centre at.Masses (Array.map Vec.finiteOrZero slope)

    // A value near 0 may be the difference of typical ones.
    let typical =
        lazy
            (value (
                Vec.normalise (
                    Vec.init at.Count (fun j ->
                        if Double.IsFinite slope[j] then
                            cos (float (j * j))
                        else
                            -infinity)
                )
             )
             |> Vec.finiteOrZero)

    let towards (probe: float[]) =
        let goal =
            Vec.init at.Count (fun j -> if Double.IsFinite slope[j] then probe[j] else -infinity)
            |> Vec.normalise

        let moves = Vec.minus (Vec.exps goal) at.Masses

        let rise, size =
            Vec.dot moves centred, Vec.dot (Array.map abs moves) (Array.map abs centred)

        let below (share: float) =
            here + share * rise - value (Vec.blend share at.Logs goal)

        let noise = lazy (noiseShares |> List.sumBy (below >> abs))

        shares
        |> List.tryPick (fun share ->
            match below share with
            | miss when
                miss >
                    ofValue * (abs here + Vec.expectation at.Masses (Array.map abs slope))
                    + ofSlope * share * size
                && miss > noiseFactor * noise.Value + ofValue * abs typical.Value
                ->
                let other = Measure(at.Support, Vec.blend share at.Logs goal)
                let right = value other.Logs + Vec.expectation other.Masses linear
                Some(Counterexample("F(a) + ∫ δF/δρ(a) d(b − a) ≤ F(b)", [| at; other |], right + miss, right))
            | _ -> None)

    previous
    :: (Option.toList seed
        |> List.collect (fun index -> probes (Seed.stream index 0) at centred))
    |> List.filter (fun probe -> Array.exists2 (fun log v -> log > -infinity && Double.IsFinite v) probe slope)
    |> List.tryPick towards

/// Whether a functional has a part that may be wrong.
let isDue (functional: Functional) : bool =
    functional.Parts.Terms |> List.exists (fun (_, term) -> not term.IsTrusted)
