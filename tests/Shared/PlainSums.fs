/// A sample's likelihood, gradient function and gap by plain sums, against which the library's own are checked.
[<AutoOpen>]
module Iklpd.Tests.PlainSums

open System
open Iklpd
open Iklpd.Tests.Samples

module Samples =
    /// log f_i for each row.
    let logMarginals sample (measure: Measure) =
        let atoms = points measure

        Array.init sample.Weights.Length (fun i ->
            let terms =
                atoms
                |> Array.mapi (fun j atom -> measure.LogWeights[j] + sample.LogDensity i atom)

            let top = Array.max terms
            top + log (terms |> Array.sumBy (fun term -> exp (term - top))))

    let logLikelihood sample measure =
        Array.map2 (*) sample.Weights (logMarginals sample measure) |> Array.sum

    /// D as a function of θ.
    let height sample measure =
        let marginals, total = logMarginals sample measure, Array.sum sample.Weights

        fun point ->
            let mutable sum = 0.0

            for i in 0 .. marginals.Length - 1 do
                sum <- sum + sample.Weights[i] * exp (sample.LogDensity i point - marginals[i])

            sum / total

    /// The highest log D in a region: the best of a grid and the atoms, refined by compass search. It works in
    /// logarithms, since D can overflow far from a fit.
    let searchedGap sample (region: Domain) measure =
        let marginals, total = logMarginals sample measure, Array.sum sample.Weights

        let level point =
            let terms =
                marginals
                |> Array.mapi (fun i marginal -> log (sample.Weights[i] / total) + sample.LogDensity i point - marginal)

            match Array.max terms with
            | Double.NegativeInfinity -> -infinity
            | top -> top + log (terms |> Array.sumBy (fun term -> exp (term - top)))

        let count = [| 400; 40; 11; 6 |][region.Dimension - 1]

        let rec refine (point: float[]) share left =
            let moves =
                [
                    for k in 0 .. point.Length - 1 do
                        for sign in [ -1.0; 1.0 ] ->
                            let moved = point[k] + sign * share * (region.Upper[k] - region.Lower[k])
                            Array.updateAt k (Math.Clamp(moved, region.Lower[k], region.Upper[k])) point
                ]

            match List.maxBy level (point :: moves) with
            | best when best <> point && left > 0 -> refine best share (left - 1)
            | _ when share > 1e-8 -> refine point (share / 3.0) 200
            | _ -> level point

        Domain.grid count region
        |> Array.sortByDescending level
        |> Array.truncate 3
        |> Array.append (points measure |> Array.filter (fun atom -> Domain.contains atom region))
        |> Array.map (fun start -> refine start (1.0 / float count) 200)
        |> Array.max
