namespace Iklpd

open Iklpd.Kernels

/// Ways to compare a measure with a reference. Their atoms may differ.
[<RequireQualifiedAccess>]
module Discrepancy =
    /// KL(measure‖reference)
    let kl (measure: Measure) (reference: Measure) : float =
        Divergence.value Divergence.kl measure reference

    /// ∫ (dρ/dρ′ − 1)² dρ′
    let chiSquared (measure: Measure) (reference: Measure) : float =
        let _, a, b = Measure.align measure reference

        Vec.sumOver a.Length (fun j ->
            if a[j] = b[j] then
                0.0
            elif a[j] < b[j] then
                exp b[j] * pown (Vec.expm1 (a[j] - b[j])) 2
            else
                exp (2.0 * a[j] - b[j]) * pown (Vec.expm1 (b[j] - a[j])) 2)

    /// log(∫ ρ^α ρ′^(1−α))/(α − 1) for α > 0, and KL at α = 1.
    let renyi (alpha: float) (measure: Measure) (reference: Measure) : float =
        Require.positive (nameof alpha) alpha
        let _, a, b = Measure.align measure reference

        let terms =
            Vec.init a.Length (fun j ->
                if a[j] = -infinity then
                    a[j]
                else
                    a[j] + (alpha - 1.0) * (a[j] - b[j]))

        if alpha = 1.0 then
            kl measure reference
        else
            max 0.0 (Vec.logSumExp terms / (alpha - 1.0))

    /// The largest difference in the probability of a set: half the L1 distance.
    let totalVariation (measure: Measure) (reference: Measure) : float =
        let _, a, b = Measure.align measure reference
        min 1.0 (0.5 * Vec.sumOver a.Length (fun j -> abs (exp a[j] - exp b[j])))

    /// The area between two distribution functions.
    let private onLine (places: float[]) (surplus: float[]) : float =
        System.Array.Sort(places, surplus)
        let carried = Array.scan (+) 0.0 surplus
        Vec.sumOver (places.Length - 1) (fun j -> abs carried[j + 1] * (places[j + 1] - places[j]))

    [<Literal>]
    let private MostPairs = 25e6

    /// The 1-Wasserstein distance for the Euclidean norm, exactly. In more than one dimension, the product of the
    /// two numbers of atoms may be up to 25 million.
    let wasserstein1 (measure: Measure) (reference: Measure) : float =
        let support, a, b = Measure.align measure reference
        // For a metric, mass that both have at one point stays there.
        let surplus = Vec.minus (Vec.exps a) (Vec.exps b)

        let side (sign: float) =
            let places = Vec.indicesWhere surplus.Length (fun j -> sign * surplus[j] > 0.0)
            places |> Array.map (fun j -> support.Points[j]), Vec.scale sign (Vec.pick places surplus)

        let (sources, supply), (sinks, demand) = side 1.0, side -1.0

        if support.Dimension = 1 then
            onLine (Array.concat support.Points) surplus
        elif float sources.Length * float sinks.Length > MostPairs then
            Require.reject
                (nameof measure)
                $"{sources.Length} × {sinks.Length} pairs of atoms are more than 25 million."
        else
            Transport(sources, sinks, demand).Cost supply
