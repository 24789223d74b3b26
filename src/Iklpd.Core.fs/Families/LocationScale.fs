/// x_k ~ N(μ_k, v_k) with θ = (μ, v). Each v_k has a floor, without which an atom on a row has infinite likelihood.
module internal Iklpd.LocationScale

open System

/// Variances are squares of differences, and their ratio to the floor must not overflow.
[<Literal>]
let private Largest = 1e70

/// A row's likelihood falls with v beyond its squared distance from μ.
let private hull (x: float[][]) (domain: Domain) : Domain =
    let d = x.Length
    let means = Family.hull x (Domain(domain.Low[.. d - 1], domain.High[.. d - 1]))
    let data = Family.hull x (Domain.real d)

    let widest =
        Vec.init d (fun k -> pown (max (data.High[k] - means.Low[k]) (means.High[k] - data.Low[k])) 2)

    Domain(Array.append means.Low domain.Low[d..], Domain.clamp domain (Array.append means.High widest))

let family (columns: (float[] * float)[]) : Family =
    Family.requireColumns (nameof columns) columns.Length
    let d, rows = columns.Length, (fst columns[0]).Length

    let observation, variance =
        Family.finite "an observation" Largest, Family.positive "the least variance" 1e140

    let x =
        columns
        |> Array.mapi (fun k (values, _) -> Family.column "x" k rows (Family.orMissing observation) values)

    let cells = Family.fillMissing x

    let floors =
        columns
        |> Array.mapi (fun k (_, floor) -> (Family.perRow "minVariance" k 1 variance (Same floor))[0])

    let units = Array.map sqrt floors
    let centres = Array.map Family.typical x

    let spreads =
        Vec.init d (fun k ->
            max floors[k] (2.0 * Family.typical (Vec.init rows (fun i -> pown (x[k][i] - centres[k]) 2))))

    let widthsAt (point: float[]) : float[] =
        Vec.init (2 * d) (fun k -> if k < d then sqrt (point[d + k] / floors[k]) else 0.4)

    let seed = Array.append centres spreads
    let bestLog = Vec.sumOver d (fun k -> -0.5 * log (2.0 * Math.PI * floors[k]))

    {
        Name = "location-scale"
        Domain = Domain(Array.append (Array.create d -infinity) floors, Array.create (2 * d) infinity)
        Axes = Array.append (Array.map Linear units) (Array.create d Logarithmic)
        Widths = widthsAt seed
        Columns = x
        BestPoints = Array.append x (floors |> Array.map (Array.create rows))
        BestLog = fun _ -> bestLog
        Density = fun simd -> simd.LocationScale(units, floors)
        Seeds = [| seed |], Vec.sumOver d (fun k -> 0.5 * log (spreads[k] / floors[k])) + 8.0 + float d
        Geometry =
            Some
                {
                    Hull = hull x
                    WidthsAt = widthsAt
                    Rounding = 0.0
                }
        Cells = cells
        IsDiscrete = false
    }
