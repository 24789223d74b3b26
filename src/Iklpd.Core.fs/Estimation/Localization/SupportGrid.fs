/// The points on which the priors of an interval lie: fine wherever a tested probability or the target changes.
module internal Iklpd.SupportGrid

open System

/// Points per width of a row's likelihood. Two neighbours stand in for one between them, with an error of the spacing
/// squared.
let private resolutions = [ 20.0; 10.0; 4.0 ]

/// Beyond so many widths from its centre, a probability hardly changes any more.
let testWindow: float = 7.0

/// A posterior can lie this far from its observation, if the test lets the prior keep away.
let posteriorWindow: float = 15.0

let private mostPoints = 4000

/// Points for the target between the windows, and the growth of the distance of those beyond them.
let private evenPoints = 100
let private outward = 1.5
let private outwardPoints = 32

/// On a logarithmic axis they go no further, as the target would drown all else in rounding.
let private farthestLog = 20.0

/// Where a function changes so many times as much between two points as beside them, it has a jump.
let private jumpRatio = 3.0

let private lattice (likelihood: Likelihood) (window: float) (resolution: float) (centres: float[]) : float[] =
    let transform, origin = likelihood.Family.Transforms[0], Column.typical centres

    let spacing, reach =
        likelihood.Family.Widths[0] / resolution,
        int64 (
            resolution
            * (if transform.IsLogarithmic then
                   min window (farthestLog / likelihood.Family.Widths[0])
               else
                   window)
        )

    centres
    |> Array.map (fun centre -> round (Transform.distance transform origin centre / spacing))
    |> Array.distinct
    |> Seq.collect (fun place -> seq { for step in -reach .. reach -> place + float step })
    |> Seq.distinct
    |> Seq.map (fun place -> Transform.move transform origin (place * spacing))
    |> Array.ofSeq

let private tidy (likelihood: Likelihood) (points: float[]) : float[] =
    points
    |> Array.map (fun point ->
        Math.Clamp(point, max -1e300 likelihood.Domain.Low[0], min 1e300 likelihood.Domain.High[0]))
    |> Array.distinct
    |> Array.sort

/// Windows about the centres. None if they need too many points.
let around (likelihood: Likelihood) (window: float) (centres: float[]) : float[] option =
    resolutions
    |> Seq.map (fun resolution -> tidy likelihood (lattice likelihood window resolution centres))
    |> Seq.tryFind (fun points -> points.Length <= mostPoints)

/// From the last of some ascending points ever further out, on the side of the sign, as far as the domain goes.
let beyond (likelihood: Likelihood) (side: float) (core: float[]) : float[] =
    let edge, width =
        (if side > 0.0 then Array.last core else core[0]), likelihood.Family.Widths[0]

    let transform = likelihood.Family.Transforms[0]

    Array.init outwardPoints (fun k -> width * pown outward k)
    |> Array.filter (fun distance -> distance < farthestLog || not transform.IsLogarithmic)
    |> Array.map (fun distance -> Transform.move transform edge (side * distance))
    |> Array.append
        [|
            (if side > 0.0 then
                 likelihood.Domain.High[0]
             else
                 likelihood.Domain.Low[0])
        |]
    |> Array.filter Double.IsFinite
    |> tidy likelihood
    |> Array.filter (fun point -> side * (point - edge) > 0.0)
    |> Array.sortBy ((*) side)

/// The two doubles between which a function makes most of its change between two points.
let rec private jump (h: float -> float) (low: float) (high: float) (left: int) : float[] =
    match 0.5 * low + 0.5 * high with
    | middle when left = 0 || middle = low || middle = high -> [| low; high |]
    | middle when abs (h middle - h low) > abs (h high - h middle) -> jump h low middle (left - 1)
    | middle -> jump h middle high (left - 1)

/// With even points between its ends, the far ones, and both sides of each jump of the target.
let completed (likelihood: Likelihood) (h: float -> float) (core: float[]) : float[] =
    let even =
        Vec.init evenPoints (fun k -> core[0] + (Array.last core - core[0]) * float k / float evenPoints)

    let points =
        tidy likelihood (Array.concat [ core; even; beyond likelihood -1.0 core; beyond likelihood 1.0 core ])

    let values = Array.map h points

    let slope (j: int) =
        if j < 0 || j > points.Length - 2 then
            0.0
        else
            abs (values[j + 1] - values[j]) / (points[j + 1] - points[j])

    Vec.indicesWhere (points.Length - 1) (fun j -> slope j > jumpRatio * max (slope (j - 1)) (slope (j + 1)))
    |> Array.collect (fun j -> jump h points[j] points[j + 1] 60)
    |> Array.append points
    |> tidy likelihood
