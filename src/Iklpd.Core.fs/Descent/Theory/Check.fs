namespace Iklpd

open System
open System.Collections.Immutable

/// Measures at which a law fails by more than rounding.
[<Sealed>]
type Counterexample internal (law: string, measures: Measure[], left: float, right: float) =
    inherit ShownAsText()

    /// The law in words, with the measures called a, b and c.
    member _.Law: string = law

    member _.Measures: ImmutableArray<Measure> = ImmutableArray.Create<Measure> measures

    /// The two sides of the law.
    member _.Left: float = left

    member _.Right: float = right

    override _.ToString() : string =
        let heading =
            $"Fails: {law}. The sides are {Require.show left} and {Require.show right}."

        String.Join(
            "\n",
            heading
            :: [
                for i, measure in Array.indexed measures -> $"{char (int 'a' + i)}:\n{measure}"
            ]
        )

/// Searches for counterexamples among seeded random measures on the atoms of a given one, simplest first.
/// None means that 300 cases found nothing, which is evidence and no proof.
[<RequireQualifiedAccess>]
module Check =
    /// The two sides of a law, and the size of the terms behind them, which sets the rounding error.
    type private Sides =
        {
            Law: string
            IsEquation: bool
            Left: float
            Right: float
            Size: float
        }

    let private atMost (law: string) (terms: float list) (left: float) (right: float) : Sides =
        {
            Law = law
            IsEquation = false
            Left = left
            Right = right
            Size = List.sumBy abs (left :: right :: terms)
        }

    let private equal (law: string) (terms: float list) (left: float) (right: float) : Sides =
        { atMost law terms left right with
            IsEquation = true
        }

    /// Three measures. Early cases have nearly all their mass on two or three atoms; later ones are rough, or bumps.
    let private draw (like: Measure) (case: int) (random: Random) : Measure[] =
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
        (arity: int)
        (law: Random -> Measure[] -> Sides)
        : Counterexample option =
        if like.Logs |> Array.filter Double.IsFinite |> Array.length < 2 then
            Require.reject (nameof like) "It needs at least two atoms with mass."

        let tryCase (case: int) =
            let random = Seed.stream seed case
            let measures = draw like case random
            let sides = law random measures

            let excess =
                if sides.IsEquation then
                    abs (sides.Left - sides.Right)
                else
                    sides.Left - sides.Right

            // An infinite term would excuse anything, so it fails too.
            if excess <= 1e-9 * sides.Size && sides.Size < infinity then
                None
            else
                Some(Counterexample(sides.Law, measures[.. arity - 1], sides.Left, sides.Right))

        Seq.tryPick tryCase (seq { 0..299 })

    /// ∫ δF/δρ(at) d(b − a), and the size of its terms.
    let private pairing (functional: Functional) (at: Measure) (a: Measure) (b: Measure) : float * float =
        let variation = at.Support.Map(Functional.firstVariation functional at)
        let sizes = Array.map abs variation

        Vec.expectation b.Masses variation - Vec.expectation a.Masses variation,
        Vec.expectation a.Masses sizes + Vec.expectation b.Masses sizes

    /// Convexity with the functional's own λ, from values alone, so a wrong first variation does not disturb it.
    let convexity (seed: int) (like: Measure) (functional: Functional) : Counterexample option =
        search seed like 2 (fun random measures ->
            let a, b, s = measures[0], measures[1], float (random.Next(1, 8)) / 8.0
            let mixed, value = Measure.mix s a b, Functional.value functional

            let margin =
                functional.Modulus
                * ((1.0 - s) * Discrepancy.kl a mixed + s * Discrepancy.kl b mixed)

            let atA, atB = value a, value b

            atMost
                $"F(m) + λ[(1−s) KL(a‖m) + s KL(b‖m)] ≤ (1−s) F(a) + s F(b) for m = (1−s)a + sb, \
                  s = {Require.show s}, λ = {Require.show functional.Modulus}"
                [ atA; atB; 1e-3 * functional.Modulus ]
                (value mixed + margin)
                ((1.0 - s) * atA + s * atB))

    /// The first variation against finite differences of the value.
    let firstVariation (seed: int) (like: Measure) (functional: Functional) : Counterexample option =
        search seed like 2 (fun _ measures ->
            let a, b = measures[0], measures[1]

            let at (s: float) =
                Functional.value functional (Measure.mix (0.5 + s) a b)

            let difference (h: float) = (at h - at -h) / (2.0 * h)
            let fine, coarse = difference 1e-4, difference 2e-4
            let claimed, size = pairing functional (Measure.mix 0.5 a b) a b

            equal
                "∫ δF/δρ d(b − a) at the midpoint is the derivative of F from a to b"
                [ 100.0 * size; 100.0 * at 0.0; at -0.25; at 0.25; 1e9 * (fine - coarse) ]
                claimed
                fine)

    /// The three-point identity, in a form that needs no generator: D(·, c) − D(·, b) is affine. It tells whether any
    /// function of two measures can be a Bregman divergence.
    let threePoint (seed: int) (like: Measure) (discrepancy: Measure -> Measure -> float) : Counterexample option =
        search seed like 3 (fun _ measures ->
            let a, b, c = measures[0], measures[1], measures[2]

            let toC, toB =
                [ a; Measure.mix 0.5 a b; b ]
                |> List.map (fun rho -> discrepancy rho c, discrepancy rho b)
                |> List.unzip

            equal
                "G(m) = (G(a) + G(b))/2 for G = D(·, c) − D(·, b) and m = (a + b)/2"
                (toC @ toB @ [ 1e-3 ])
                (toC[1] - toB[1])
                (0.5 * (toC[0] - toB[0] + toC[2] - toB[2])))

    /// Lemma A1 on real proximal steps, with τ from 0.01 to 100 and the functional's own λ.
    let oneStep (seed: int) (like: Measure) (divergence: Divergence) (functional: Functional) : Counterexample option =
        search seed like 2 (fun random measures ->
            let a, b, tau = measures[0], measures[1], 10.0 ** float (random.Next(-2, 3))
            let next = Step.take (Step.proximal divergence functional) tau a
            let atB = Functional.value functional b

            atMost
                $"F(n) − F(b) ≤ [D(b, a) − D(b, n) − D(n, a)]/τ − λ KL(b‖n) for the step n from a, \
                  τ = {Require.show tau}"
                [
                    10.0 * atB
                    10.0 * next.Report.Value
                    (1.0 + Divergence.value divergence b a) / tau
                ]
                (next.Report.Value - atB)
                (Theorem.oneStep divergence functional.Modulus tau a next.Measure b))

    /// The first variation, then convexity with the claimed λ.
    let functional (seed: int) (like: Measure) (functional: Functional) : Counterexample option =
        firstVariation seed like functional
        |> Option.orElseWith (fun () -> convexity seed like functional)

    /// Checks the divergence's generator as a functional, then the three-point identity.
    let divergence (seed: int) (like: Measure) (divergence: Divergence) : Counterexample option =
        functional seed like divergence.Generator
        |> Option.orElseWith (fun () -> threePoint seed like (Divergence.value divergence))
