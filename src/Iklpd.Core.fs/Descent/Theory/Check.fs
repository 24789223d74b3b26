namespace Iklpd

open System

/// Tries the laws on seeded random measures on the atoms of a given one, simplest first.
/// None means that 300 cases found nothing, which is evidence and no proof.
[<RequireQualifiedAccess>]
module Check =
    let internal cases: int = 300

    /// Three measures. Early cases have nearly all their mass on two or three atoms; later ones are rough, or bumps.
    let internal draw (like: Measure) (case: int) (random: Random) : Measure[] =
        let points, m = like.Support.Points, like.Count
        let live = Vec.indicesWhere m (fun j -> like.Logs[j] > -infinity)
        let any () = live[random.Next live.Length]
        let few = Array.init (2 + case / 40) (fun _ -> any ())
        let roughness = 10.0 ** (2.0 * random.NextDouble() - 1.0)

        let bump () =
            let centre = points[any ()]

            let squares =
                points
                |> Array.map (fun point -> Array.map2 (fun x c -> (x - c) * (x - c)) point centre |> Array.sum)

            Vec.scale (-5.0 * roughness / max 1e-300 (Vec.largest squares)) squares

        let logs () =
            if case < 100 then
                Vec.init m (fun j ->
                    if Array.contains j few then
                        log (float (random.Next(1, 10)))
                    else
                        -20.0)
            elif case % 2 = 0 then
                Vec.init m (fun _ -> roughness * Seed.gaussian random)
            else
                bump ()

        Array.init 3 (fun _ ->
            Measure(like.Support, Vec.normalise (Vec.scatter m -infinity live (Vec.pick live (logs ())))))

    let private search
        (seed: int)
        (like: Measure)
        (law: Random -> Measure[] -> Counterexample option)
        : Counterexample option =
        if like.Logs |> Array.filter Double.IsFinite |> Array.length < 2 then
            Require.reject (nameof like) "It needs at least two atoms with mass."

        seq { 0 .. cases - 1 }
        |> Seq.tryPick (fun case -> let random = Seed.stream seed case in law random (draw like case random))

    /// A law is not tried where F is not finite, so a functional that never is would pass.
    let private searchFor
        (functional: Functional)
        (seed: int)
        (like: Measure)
        (law: Random -> Measure -> Measure -> Counterexample option)
        =
        let even =
            Measure(
                like.Support,
                like.Logs
                |> Array.map (fun log -> if log > -infinity then 0.0 else log)
                |> Vec.normalise
            )

        if not (Double.IsFinite(Functional.value functional even)) then
            Require.reject (nameof like) "The functional is not finite on these atoms. Take more of them, or others."

        search seed like (fun random measures -> law random measures[0] measures[1])

    /// Convexity with the functional's own λ, from values alone, so a wrong first variation does not disturb it.
    let convexity (seed: int) (like: Measure) (functional: Functional) : Counterexample option =
        searchFor functional seed like (fun random -> Law.convexity (float (random.Next(1, 8)) / 8.0) functional)

    /// The first variation against finite differences of the value.
    let firstVariation (seed: int) (like: Measure) (functional: Functional) : Counterexample option =
        searchFor functional seed like (fun _ -> Law.firstVariation functional)

    /// The three-point identity, which tells whether a function of two measures can be a Bregman divergence.
    let threePoint (seed: int) (like: Measure) (discrepancy: Measure -> Measure -> float) : Counterexample option =
        search seed like (fun _ measures -> Law.threePoint discrepancy measures[0] measures[1] measures[2])

    /// Lemma A1 on real proximal steps, with τ from 0.01 to 100 and the functional's own λ.
    let oneStep (seed: int) (like: Measure) (divergence: Divergence) (functional: Functional) : Counterexample option =
        searchFor functional seed like (fun random ->
            Law.oneStep (10.0 ** float (random.Next(-2, 3))) divergence functional)

    /// The first variation, then convexity with the claimed λ.
    let functional (seed: int) (like: Measure) (functional: Functional) : Counterexample option =
        firstVariation seed like functional
        |> Option.orElseWith (fun () -> convexity seed like functional)

    /// Checks the divergence's generator as a functional, then the three-point identity.
    let divergence (seed: int) (like: Measure) (divergence: Divergence) : Counterexample option =
        functional seed like divergence.Generator
        |> Option.orElseWith (fun () -> threePoint seed like (Divergence.value divergence))
