/// Times with the survival function exp(−(x/θ)^shape), which end in an event or are right-censored.
[<AutoOpen>]
module Iklpd.WeibullFamily

open Iklpd.Kernels

/// Times and scales within these limits have finite ratios.
let private largestTime = 1e130
let private largestScale = 1e140

let private density: Density = WeibullKernel().For Simd.Best

/// Without an event, half of one is assumed, which keeps the estimate finite.
let private row (columns: float[]) : ScalarRow =
    let events, shape = columns[1], columns[2]

    let estimate =
        if events > 0.0 then
            columns[0]
        else
            min largestScale (columns[0] * 2.0 ** (1.0 / shape))

    {
        Estimate = estimate
        Error = estimate / (shape * sqrt (max 0.5 events))
        Size = nan
        Log = Some(density.OfRow columns)
    }

let private ofColumns (shards: Shards) (columns: float[][]) : Family =
    let events, shapes, typical = columns[1], columns[2], Column.typicalAcross shards
    let width = 1.0 / (typical shapes * sqrt (max 1.0 (typical events)))

    let sharpest =
        shards.Max(Vec.maxOver events.Length (fun i -> shapes[i] * sqrt (1.0 + events[i])))

    let mostEvents = shards.Max(Vec.largest events)

    { Family.create
          (WeibullKernel())
          (Domain([| 1.0 / largestScale |], [| largestScale |]))
          [| Logarithmic |]
          [| width |] with
        MayRunOff = true
        CanBin = true
        Form = RowForm.OfOne row
        Simulation =
            Some
                { Simulation.ofOne (fun columns scale random ->
                      scale * (-log(1.0 - random.NextDouble())) ** (1.0 / columns[2])) with
                    IsCensored = Some(fun columns -> columns[1] = 0.0)
                }
        Geometry =
            Some
                { Geometry.unimodal [| width |] with
                    Rounding = fun depth -> Family.Shortfall + Vec.Epsilon * (mostEvents + sharpest * (16.0 + depth))
                }
    }

/// The rows with these columns of WeibullDensity. BestLog is right only for a row of a single time.
let private ofEvents (times: float[]) (events: float[]) (shapes: float[]) : Family * Observations =
    let cells = Cells.fillMissing [| times; events; shapes |]

    let best (i: int) =
        if events[i] > 0.0 then
            times[i]
        else
            min largestScale (times[i] * Family.Shortfall ** (-1.0 / shapes[i]))

    ofColumns Shards.Alone [| times; events; shapes |],
    {
        Columns = [| times; events; shapes |]
        BestPoints = [| Vec.init times.Length best |]
        BestLog = fun i -> events[i] * (log (shapes[i] / times[i]) - 1.0)
        Cells = cells
    }

let private family (x: float[]) (shape: PerRow) (events: PerRow) : Family * Observations =
    let time (value: float) =
        if value = 0.0 then
            None
        else
            Column.positive "a time" largestTime value

    let event (value: float) =
        if value = 0.0 || value = 1.0 then
            None
        else
            Some "an event must be 1, or 0 for a censored time"

    let times = Column.read (nameof x) 0 x.Length time x
    let ended = Column.perRow (nameof events) 0 x.Length event events

    for i in 0 .. x.Length - 1 do
        if times[i] = 0.0 && ended[i] = 1.0 then
            raise (DataException(nameof x, 0, i, "the time of an event must be positive, but is 0"))
        // Censored at once, it says nothing.
        elif times[i] = 0.0 then
            times[i] <- nan

    ofEvents times ended (Column.perRow (nameof shape) 0 x.Length (Column.positive "a shape" 1e6) shape)

/// If a group's rows have one shape A, its Σ (x/θ)^A is what it would be for a single time.
let private pool (groups: GroupedRows) : (Family * Observations) option =
    let times, events, shapes =
        groups.Data.Columns[0], groups.Data.Columns[1], groups.Data.Columns[2]

    let factor (count: float) = if count > 0.0 then count else 1.0

    let time (rows: int[]) =
        let logs =
            rows
            |> Array.map (fun i ->
                log (groups.Weights[i] * factor events[i])
                + shapes[i] * log (times[i] / times[rows[0]]))

        let count = rows |> Array.sumBy (fun i -> groups.Weights[i] * events[i])

        times[rows[0]]
        * exp ((Vec.logSumExp logs - log (factor count)) / shapes[rows[0]])

    if
        groups.Members
        |> Array.forall (fun rows -> rows |> Array.forall (fun i -> shapes[i] = shapes[rows[0]]))
    then
        Some(ofEvents (groups.Each time) (groups.Sums 1) (groups.Each(fun rows -> shapes[rows[0]])))
    else
        None

let private traits: Traits =
    { Traits.named "weibull" with
        Quantity = Some "scale"
        Pool = pool
        Rebuild = Traits.rebuiltBy ofColumns
    }

let internal builtIn: Traits list = [ traits ]

[<RequireQualifiedAccess>]
module Likelihood =
    /// Times with the survival function exp(−(x/θ)^shape). An event of 1 was seen at x, and one of 0 is censored there.
    let weibull (x: seq<float>) (shape: PerRow) (events: PerRow) : Likelihood =
        Likelihood.create traits (family (Column.ofSeq x) shape events)
