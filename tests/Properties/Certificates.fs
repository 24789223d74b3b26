/// The bound on sup D, against a dense search with textbook densities.
module Iklpd.Tests.Certificates

open Expecto
open Iklpd

/// The highest of a grid, refined by compass search.
let private searched (sample: Samples.Sample) measure =
    let height, region = Samples.height sample measure, sample.Region
    let count = if region.Dimension = 1 then 400 else 40

    let rec refine (point: float[]) share =
        let moves =
            [
                for k in 0 .. point.Length - 1 do
                    for sign in [ -1.0; 1.0 ] ->
                        Array.updateAt k (point[k] + sign * share * (region.Upper[k] - region.Lower[k])) point
            ]

        match
            point :: List.filter (fun t -> Domain.contains t region) moves
            |> List.maxBy height
        with
        | best when best <> point -> refine best share
        | _ when share > 1e-8 -> refine point (share / 3.0)
        | _ -> height point

    Domain.grid count region
    |> Array.sortByDescending height
    |> Array.truncate 3
    |> Array.append (points measure |> Array.map (Domain.clamp region))
    |> Array.map (fun start -> refine start (1.0 / float count))
    |> Array.max
    |> log

let private bounds (family: int -> int -> Samples.Sample) =
    property
        12
        $"the gap of {(family 1 0).Name} is a close bound, at the optimum and off it"
        (fun (rows: byte) (upset: byte) seed ->
            let sample, random = family (3 + int rows / 8) seed, System.Random seed
            let fit = Npmle.fit sample.Likelihood
            Expect.isTrue (fit.Converged && fit.Gap.IsBound) "converged with a bound"
            atMost fit.Gap.Value (searched sample fit.Prior) "gap found at the optimum"

            let size = 10.0 ** -float(int upset % 6)
            let off = fit.Prior |> Measure.tilt (fun _ -> size * Samples.gaussian random)

            let job =
                {
                    Likelihood = sample.Likelihood
                    Tolerance = 1e-6
                    Token = System.Threading.CancellationToken.None
                }

            let found = searched sample off
            between found (1.02 * found + 2e-7) (Search.finalGap job off).Value "bound off the optimum")

[<Tests>]
let tests = testList "certificate" (List.map bounds Samples.certified)
