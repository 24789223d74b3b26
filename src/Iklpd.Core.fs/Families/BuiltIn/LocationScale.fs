/// x_k ~ N(μ_k, v_k) with θ = (μ, v). Each v_k has a floor, without which an atom on a row has infinite likelihood.
[<AutoOpen>]
module Iklpd.LocationScaleFamily

open System
open Iklpd.Kernels

/// The variances of the null's atoms grow by this factor, in at most so many steps.
let private varianceRatio = 1.4
let private mostVariances = 40

/// The null fixes only the means, so it has an atom for each of some variances, up to four times the typical ones.
let private nullAtoms (typical: float[]) (domain: Domain) (value: float) : float[][] =
    let d = typical.Length
    let ranges = Vec.init d (fun k -> 4.0 * typical[k] / domain.Low[d + k])

    let steps =
        System.Math.Clamp(int (log (Vec.largest ranges) / log varianceRatio), 1, mostVariances)

    Array.init (steps + 1) (fun j ->
        Vec.init d (fun k -> domain.Low[d + k] * ranges[k] ** (float j / float steps))
        |> Array.append (Array.create d value)
        |> Domain.clamp domain)

/// Variances are squares of differences, and their ratio to the floor must not overflow.
[<Literal>]
let private Largest = 1e70

/// The width of a row's likelihood in log v. It only guides which side of a box is halved, and the order of rows.
let private logVarianceWidth = 0.4

/// The first atom, a normal fitted to all rows, serves those whose z²/2 under it is below about this.
let private seedDepth = 8.0

/// The nearest μ, and the variance nearest to the squared distance from it.
let private bestWithin (domain: Domain) (x: float[]) (best: float[]) : float[] =
    let means = (Domain.clamp domain best)[.. x.Length - 1]
    Domain.clamp domain (Array.append means (Array.map2 (fun x mean -> pown (x - mean) 2) x means))

/// A row's likelihood falls as μ leaves the box around the rows' maxima, and then with v beyond (x − μ)². In that box,
/// |x − μ| is at most its side plus the root of the largest best variance.
let private hull (maxima: Domain) (domain: Domain) : Domain =
    let d = domain.Dimension / 2

    let widest =
        Vec.init d (fun k -> pown (maxima.High[k] - maxima.Low[k] + sqrt maxima.High[d + k]) 2)

    Domain(
        Array.append maxima.Low[.. d - 1] domain.Low[d..],
        Domain.clamp domain (Array.append maxima.High[.. d - 1] widest)
    )

let private ofColumns (floors: float[]) (shards: Shards) (x: float[][]) : Family =
    let d, typical = x.Length, Column.typicalAcross shards
    let units = Array.map sqrt floors
    let centres = Array.map typical x

    let variances =
        Vec.init d (fun k ->
            max floors[k] (2.0 * typical (Vec.init x[k].Length (fun i -> pown (x[k][i] - centres[k]) 2))))

    let widthsAt (point: float[]) : float[] =
        Vec.init (2 * d) (fun k ->
            if k < d then
                sqrt (point[d + k] / floors[k])
            else
                logVarianceWidth)

    let seed = Array.append centres variances

    let domain =
        Domain(Array.append (Array.create d -infinity) floors, Array.create (2 * d) infinity)

    let transforms = Array.append (Array.map Linear units) (Array.create d Logarithmic)

    { Family.create (LocationScaleKernel(units, floors)) domain transforms (widthsAt seed) with
        ColumnCount = d
        ParameterNames = fun names -> Array.append names [| for name in names -> $"{name}_variance" |]
        IsLocation = true
        NullAtoms = Some(nullAtoms variances)
        Seeds = [| seed |]
        Simulation =
            Some(
                Simulation.create (fun _ theta random ->
                    Vec.init d (fun k -> theta[k] + sqrt theta[d + k] * Seed.gaussian random))
            )
        CoverDepth =
            Vec.sumOver d (fun k -> 0.5 * log (variances[k] / floors[k]))
            + seedDepth
            + float d
        BestWithin = Some bestWithin
        Geometry =
            Some
                { Geometry.unimodal [||] with
                    Hull = hull
                    WidthsAt = widthsAt
                }
    }

let private family (columns: (float[] * float)[]) : Family * Observations =
    let d, rows = columns.Length, (fst columns[0]).Length

    let observation, variance =
        Column.finite "an observation" Largest, Column.positive "the least variance" 1e140

    let x =
        columns
        |> Array.mapi (fun k (values, _) -> Column.read "x" k rows observation values)

    let cells = Cells.fillMissing x

    let floors =
        columns
        |> Array.mapi (fun k (_, floor) -> (Column.perRow "minVariance" k 1 variance (Same floor))[0])

    let bestLog = Vec.sumOver d (fun k -> -0.5 * log (2.0 * Math.PI * floors[k]))

    ofColumns floors Shards.Alone x,
    {
        Columns = x
        BestPoints = Array.append x (floors |> Array.map (Array.create rows))
        BestLog = fun _ -> bestLog
        Cells = cells
    }

/// The floors are the lower ends of the domain's variances.
let private traits: Traits =
    { Traits.named "location-scale" with
        Rebuild = Some(fun rows -> ofColumns rows.Whole.Low[rows.Used.Length ..] rows.Shards rows.Used, rows.Columns)
    }

let internal builtIn: Traits list = [ traits ]

[<RequireQualifiedAccess>]
module Likelihood =
    /// x_k ~ N(μ_k, v_k) with θ = (μ_1, …, μ_d, v_1, …, v_d): for each coordinate, its column of observations and
    /// the least variance. Without that floor the likelihood is unbounded.
    let locationScale (columns: seq<#seq<float> * float>) : Likelihood =
        Likelihood.create traits (family (Column.pairs columns))
