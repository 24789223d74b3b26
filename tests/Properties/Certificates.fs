/// The bound on sup D, against a dense search with textbook densities.
module Iklpd.Tests.Certificates

open System
open Expecto
open Iklpd

let private boundOf (likelihood: Likelihood) measure =
    let problem = NpmleProblem(likelihood.Rows, 1e-6, Threading.CancellationToken.None)
    (Oracle.gapOf problem (Atoms.ofMeasure problem measure)).Value

let private bounds (family: int -> int -> Samples.Sample) =
    property
        12
        $"the gap of {(family 1 0).Name} is a close bound, at the optimum and off it"
        (fun (rows: byte) (upset: byte) seed ->
            let sample, random = family (3 + int rows / 8) seed, Random seed
            let fit = Npmle.fit sample.Likelihood
            Expect.isTrue (fit.Converged && fit.Gap.IsBound) "converged with a bound"
            atMost fit.Gap.Value (Samples.searchedGap sample sample.Region fit.Prior) "gap found at the optimum"

            let size = 10.0 ** -float(int upset % 6)
            let off = fit.Prior |> Measure.tilt (fun _ -> size * Samples.gaussian random)
            let found = Samples.searchedGap sample sample.Region off
            between found (1.02 * found + 2e-7) (boundOf sample.Likelihood off) "bound off the optimum")

/// Their optimum may lie far outside the sample's region, so the search there is only a lower limit.
let private holdsForModels (family: int -> int -> Samples.Sample) =
    property 10 $"the gap of {(family 3 0).Name} is a bound, at the optimum and off it" (fun (rows: byte) seed ->
        let sample, random = family (3 + int rows / 8) seed, Random seed
        let fit = Npmle.fit sample.Likelihood
        Expect.isTrue (fit.Converged && fit.Gap.IsBound) $"{fit}"
        close 1e-11 (Samples.logLikelihood sample fit.Prior) fit.LogLikelihood "log-likelihood"

        for prior in
            [
                fit.Prior
                fit.Prior |> Measure.tilt (fun _ -> 0.3 * Samples.gaussian random)
            ] do
            atMost (boundOf sample.Likelihood prior) (Samples.searchedGap sample sample.Region prior) "gap found")

/// An interval of one axis that may cut through the rows, lie up to 30 times their range away, be open or be a point.
let private randomInterval (random: Random) (sample: Samples.Sample) k =
    let own, low, high =
        sample.Likelihood.Domain, sample.Region.Lower[k], sample.Region.Upper[k]

    let place () =
        let u = 2.0 * random.NextDouble() - 1.0

        let x =
            0.5 * (low + high)
            + (high - low + 1.0) * u * (if random.Next 2 = 0 then 0.5 else 30.0)

        if own.Lower[k] < x && x < own.Upper[k] then
            x
        else
            low + (high - low) * (0.01 + 0.98 * abs u)

    match random.Next 8, place (), place () with
    | (0 | 1), a, _ -> a, own.Upper[k]
    | (2 | 3), a, _ -> own.Lower[k], a
    | 4, _, _ -> own.Lower[k], own.Upper[k]
    | 5, a, _ -> a, a
    | _, a, b -> min a b, max a b

/// The domain, with its open sides cut off far beyond the rows, the bounds and the atoms.
let private regionIn (domain: Domain) (sample: Samples.Sample) (prior: Measure) =
    let known k =
        [
            sample.Region.Lower[k]
            sample.Region.Upper[k]
            domain.Lower[k]
            domain.Upper[k]
        ]
        @ [ for atom in points prior -> atom[k] ]
        |> List.filter Double.IsFinite

    let reach =
        List.init domain.Dimension (fun k -> List.max (known k) - List.min (known k))
        |> List.max

    Domain.box
        [
            for k in 0 .. domain.Dimension - 1 ->
                max domain.Lower[k] (List.min (known k) - 2.0 * reach),
                min domain.Upper[k] (List.max (known k) + 2.0 * reach)
        ]

let private holdsWithin (family: int -> int -> Samples.Sample) =
    property 25 $"the gap of {(family 1 0).Name} holds in any domain" (fun (rows: byte) seed ->
        let random = Random(seed + 1000 * int rows)
        let sample = family (3 + int rows / 8) (random.Next())

        let domain =
            Domain.box (List.init sample.Region.Dimension (randomInterval random sample))

        let likelihood = Likelihood.within domain sample.Likelihood
        let fit = Npmle.fit likelihood
        let region = regionIn domain sample fit.Prior
        // The search's own rounding grows with the size of the log-densities.
        let rounding =
            1e-14 * (Samples.logMarginals sample fit.Prior |> Array.map abs |> Array.max)

        Expect.isTrue fit.Converged $"{fit} in {domain}"
        Expect.all (points fit.Prior) (fun atom -> Domain.contains atom domain) "inside"
        let gap = if fit.Gap.IsBound then fit.Gap.Value else 1e-6
        atMost (gap + rounding) (Samples.searchedGap sample region fit.Prior) $"gap found in {domain}"

        if fit.Gap.IsBound then
            let off =
                Measure.mix 0.5 fit.Prior (Measure.uniform [ Samples.somewhere random region ])

            atMost (boundOf likelihood off + rounding) (Samples.searchedGap sample region off) "gap off the optimum")

/// Rows 70 to 140 standard errors below θ₀ = 0. With a correlation of 0.9, each is likeliest at θ₁ = x₁ − 0.9·x₀.
let private farBelow (dimension: int) =
    test $"correlated rows far outside the domain get their own optimum in {dimension}-D" {
        let random = Random 1
        let x0 = Array.init 30 (fun _ -> -70.0 - 70.0 * random.NextDouble())

        let others =
            List.init (dimension - 1) (fun _ -> Array.init 30 (fun _ -> Samples.gaussian random))

        let covariances =
            [
                for k in 0 .. dimension - 1 do
                    for l in k .. dimension - 1 ->
                        Same(
                            if k = l then 1.0
                            elif k + l = 1 then 0.9
                            else 0.0
                        )
            ]

        let fit =
            Likelihood.correlatedNormal (x0 :: others) covariances
            |> Likelihood.within (Domain.box ((0.0, infinity) :: List.replicate (dimension - 1) (-infinity, infinity)))
            |> Npmle.fit

        // All atoms lie on θ₀ = 0, where the rows are independent normals.
        let onFace =
            Likelihood.multivariateNormal
                [
                    Array.map2 (fun x1 x0 -> x1 - 0.9 * x0) others.Head x0, Same(sqrt 0.19)
                    for x in others.Tail do
                        x, Same 1.0
                ]
            |> Npmle.fit

        let ofFirst = x0 |> Array.sumBy (fun x -> -0.5 * (x * x + log (2.0 * Math.PI)))
        Expect.equal (fit.Converged, fit.Gap.IsBound) (true, dimension = 2) $"{fit}"
        near 3e-5 (onFace.LogLikelihood + ofFirst) fit.LogLikelihood "log-likelihood"
    }

[<Tests>]
let tests =
    testList
        "certificate"
        (List.map bounds Samples.certified
         @ List.map holdsWithin Samples.all
         @ List.map holdsForModels ModelSamples.certified
         @ [ farBelow 2; farBelow 3 ])
