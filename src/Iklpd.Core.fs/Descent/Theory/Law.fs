namespace Iklpd

open System

/// The laws that the theory needs, at measures of your choice. Each gives a counterexample if it fails there by more
/// than rounding. Check tries them on random measures, and the package Iklpd.FsCheck makes properties of them.
[<RequireQualifiedAccess>]
module Law =
    /// The rounding error of a law's sides, as a share of the terms behind them.
    let private rounding = 1e-9

    /// A failure must be this many times F's own noise, which shows when its weights change by these shares.
    let private noiseFactor = 100.0
    let private jolts = [ 1e-15; 1e-14; 1e-13; 1e-12 ]

    /// Near a singular matrix, a value has few correct digits. One near 0 may be the difference of typical ones.
    let private noise (functional: Functional) (measure: Measure) : float =
        let jolted (share: float) =
            Measure(
                measure.Support,
                measure.Logs
                |> Array.mapi (fun j log -> log + share * max 1.0 (abs (Vec.finiteOrZero log)) * cos (float (j * j)))
                |> Vec.normalise
            )

        let value = Functional.valueOrNan functional
        let even = Measure(measure.Support, Vec.normalise (Array.zeroCreate measure.Count))

        4.0 * Vec.Epsilon * abs (Vec.finiteOrZero (value even))
        + (jolts |> List.sumBy (fun share -> abs (value (jolted share) - value measure)))

    /// Where F is not finite, no law is tried.
    let private judge
        (law: string)
        (measures: Measure list)
        (left: float, right: float)
        (excess: float)
        (terms: float list)
        (slack: unit -> float)
        : Counterexample option =
        if
            excess > rounding * List.sumBy abs (Vec.finiteOrZero left :: right :: terms)
            && excess > noiseFactor * slack ()
        then
            Some(Counterexample(law, Array.ofList measures, left, right))
        else
            None

    /// Convexity with the functional's own λ, at the mixture of a and b with this share of b. It needs only values.
    let convexity (share: float) (functional: Functional) (a: Measure) (b: Measure) : Counterexample option =
        let s, mixed, value = share, Measure.mix share a b, Functional.valueOrNan functional

        let margin =
            if functional.Modulus = 0.0 then
                0.0
            else
                functional.Modulus
                * ((1.0 - s) * Discrepancy.kl a mixed + s * Discrepancy.kl b mixed)

        let atA, atB = value a, value b
        let left, right = value mixed + margin, (1.0 - s) * atA + s * atB

        judge
            $"F(m) + λ[(1−s) KL(a‖m) + s KL(b‖m)] ≤ (1−s) F(a) + s F(b) for m = (1−s)a + sb, \
              s = {Require.show s}, λ = {Require.show functional.Modulus}"
            [ a; b ]
            (left, right)
            (left - right)
            [ atA; atB; 1e-3 * functional.Modulus ]
            (fun () ->
                [ a; b; mixed ]
                |> List.sumBy (
                    noise functional
                    >> fun size -> if left = infinity then Vec.finiteOrZero size else size
                ))

    /// The first variation at the midpoint, against finite differences of the value. At a kink any tangent passes.
    let firstVariation (functional: Functional) (a: Measure) (b: Measure) : Counterexample option =
        let step, middle = 1e-4, Measure.mix 0.5 a b

        let at =
            [|
                for steps in -2.0 .. 2.0 -> Functional.valueOrNan functional (Measure.mix (0.5 + steps * step) a b)
            |]

        if Vec.allFinite at then
            let fine, coarse = (at[3] - at[1]) / (2.0 * step), (at[4] - at[0]) / (4.0 * step)
            let kink = (4.0 * (at[3] + at[1]) - (at[4] + at[0]) - 6.0 * at[2]) / step
            let variation = Functional.firstVariation functional middle
            let claimed = Measure.expect variation b - Measure.expect variation a

            judge
                "∫ δF/δρ d(b − a) at the midpoint is the derivative of F from a to b"
                [ a; b ]
                (claimed, fine)
                (if Double.IsFinite claimed then
                     abs (claimed - fine)
                 else
                     infinity)
                [
                    200.0 * Vec.finiteOrZero (Measure.expect (variation >> abs) middle)
                    100.0 * at[2]
                    (abs (fine - coarse) + abs kink) / rounding
                ]
                (fun () -> noise functional middle / step)
        else
            None

    /// The three-point identity, in a form that needs no generator: D(·, c) − D(·, b) is affine. It tells whether any
    /// function of two measures can be a Bregman divergence.
    let threePoint
        (discrepancy: Measure -> Measure -> float)
        (a: Measure)
        (b: Measure)
        (c: Measure)
        : Counterexample option =
        let toC, toB =
            [
                for rho in [ a; Measure.mix 0.5 a b; b ] -> discrepancy rho c, discrepancy rho b
            ]
            |> List.unzip

        let left, right = toC[1] - toB[1], 0.5 * (toC[0] - toB[0] + toC[2] - toB[2])

        judge
            "G(m) = (G(a) + G(b))/2 for G = D(·, c) − D(·, b) and m = (a + b)/2"
            [ a; b; c ]
            (left, right)
            (abs (left - right))
            (1e-3 :: toC @ toB)
            (fun () -> 0.0)

    /// Lemma A1 for a real proximal step from a, with the functional's own λ. Under constraints, b is first replaced by
    /// the nearest measure that meets them. Summed over the steps of a run, it gives the rates of Theorem 2.
    let oneStep
        (tau: float)
        (divergence: Divergence)
        (functional: Functional)
        (a: Measure)
        (b: Measure)
        : Counterexample option =
        let other =
            (Step.take (Step.exact (Functional.subjectTo functional.Parts.Constraints Functional.Zero)) 1.0 b).Measure

        let atB = Functional.valueOrNan functional other

        try
            if Double.IsFinite(atB + Functional.valueOrNan functional a) then
                let next = Step.take (Step.proximal divergence functional) tau a

                let left, right =
                    next.Report.Value - atB, Theorem.oneStep divergence functional.Modulus tau a next.Measure other

                judge
                    $"F(n) − F(b) ≤ [D(b, a) − D(b, n) − D(n, a)]/τ − λ KL(b‖n) for the step n from a, \
                      τ = {Require.show tau}"
                    [ a; other ]
                    (left, right)
                    (if next.Report.Solved then left - right else 0.0)
                    [
                        10.0 * atB
                        10.0 * next.Report.Value
                        (1.0 + Divergence.value divergence other a) / tau
                    ]
                    (fun () -> noise functional other + noise functional next.Measure)
            else
                None
        with :? CounterexampleException as error ->
            Some error.Counterexample
