/// Recipes made of bytes, lists and unions, which FsCheck generates and shrinks by itself, and what they stand for.
module Iklpd.Tests.Generators

open Iklpd

type Mass =
    | Ordinary of byte
    | Light of byte
    /// Down to e^−255 of the others.
    | Faint of byte

type Place =
    | Apart of sbyte
    /// 1e-2 to 1e-7 from the origin, so that atoms nearly coincide.
    | Crowded of byte

/// An atom, with its mass under each of three measures.
type Site =
    {
        Place: Place
        Masses: Mass * Mass * Mass
    }

type Sites =
    {
        First: Site
        Second: Site
        Others: Site list
    }

type Part =
    | NormalLoss of sbyte * sbyte list
    | Potential of slope: sbyte * ripple: sbyte
    | Entropy
    | KlToNormal of mean: sbyte
    | GaussianKernel of byte
    | DistanceKernel
    /// A caller's own, with no curvature.
    | SquaredMean of sbyte
    /// A caller's own, with curvature.
    | ExpOfMoment

type Recipe =
    {
        Main: Part
        Added: (byte * Part) list
    }

/// From 1e-6 to 1e12.
type StepSize =
    | Exponent of byte

    member this.Tau =
        let (Exponent b) = this
        10.0 ** float (int b % 19 - 6)

let private logMass mass =
    match mass with
    | Ordinary b -> log (1.0 + float b)
    | Light b -> -float b / 20.0
    | Faint b -> -float b

let private position place =
    match place with
    | Apart b -> float b / 32.0
    | Crowded b -> 10.0 ** (-2.0 - float b / 51.0)

/// Three measures on the same atoms.
let measures sites =
    let all = sites.First :: sites.Second :: sites.Others |> List.distinctBy _.Place

    let by pick =
        Measure.create
            [ for site in all -> [| position site.Place |] ]
            [ for site in all -> exp (logMass (pick site.Masses)) ]

    by (fun (a, _, _) -> a), by (fun (_, b, _) -> b), by (fun (_, _, c) -> c)

let private moment = Measure.expect (fun t -> sin t[0])

let part recipe =
    match recipe with
    | NormalLoss(first, rest) ->
        Functional.npmle (Likelihood.normal [| for x in first :: rest -> float x / 40.0 |] (Same 1.0))
    | Potential(slope, ripple) -> Functional.potential (fun t -> float slope / 64.0 * t[0] + sin (float ripple * t[0]))
    | Entropy -> Functional.entropy
    | KlToNormal mean -> Functional.klToDensity (fun t -> -0.5 * pown (t[0] - float mean / 40.0) 2)
    | GaussianKernel width ->
        Functional.interaction (fun x y -> exp (-pown (x[0] - y[0]) 2 * 20.0 / (1.0 + float width)))
    | DistanceKernel -> Functional.interaction (fun x y -> -abs(x[0] - y[0]))
    | SquaredMean goal ->
        let miss rho =
            (Measure.mean rho).[0] - float goal / 64.0

        Functional.custom (fun rho -> pown (miss rho) 2) (fun rho ->
            let slope = 2.0 * miss rho
            fun t -> slope * t[0])
    | ExpOfMoment ->
        Functional.customWithCurvature
            (moment >> exp)
            (fun rho ->
                let value = exp (moment rho)
                fun t -> value * sin t[0])
            (fun rho ->
                let value = exp (moment rho)
                fun s t -> value * sin s[0] * sin t[0])

let functional recipe =
    part recipe.Main
    + List.sum
        [
            for factor, added in List.truncate 3 recipe.Added -> float factor / 64.0 * part added
        ]

/// Σ w log(w/v) for measures on the same atoms.
let plainKl (rho: Measure) (reference: Measure) =
    Seq.init rho.Count (fun j -> rho.Weights[j] * (rho.LogWeights[j] - reference.LogWeights[j]))
    |> Seq.sum

/// ∫ δF/δρ(at) d(towards − at)
let slope f at towards =
    let variation = Functional.firstVariation f at
    Measure.expect variation towards - Measure.expect variation at

type Generator =
    | Kl
    | SquaredL2
    | ItakuraSaito
    | Hyperbolic of byte
    /// A caller's own: φ = ρ^1.5.
    | Tsallis
    /// A caller's own that is no sum over atoms.
    | KlPlusKernel

let divergence generator =
    match generator with
    | Kl -> Divergence.kl
    | SquaredL2 -> Divergence.squaredL2
    | ItakuraSaito -> Divergence.itakuraSaito
    | Hyperbolic b -> Divergence.hyperbolic (10.0 ** (1.0 - float (int b % 6)))
    | Tsallis ->
        Divergence.ofGenerator (
            Functional.internalEnergy (fun x -> x ** 1.5) (fun x -> 1.5 * sqrt x) (fun x -> 0.75 / sqrt x)
        )
    | KlPlusKernel -> Divergence.ofGenerator (Functional.entropy + part DistanceKernel)
