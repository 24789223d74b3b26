/// Means over the trials, with bars of one standard deviation.
module Iklpd.Experiments.Figures

open System
open ScottPlot

type Results = (Trial * Observation list) list

let private meanAndSd (values: float list) : float * float =
    let mean = List.average values

    mean,
    sqrt (
        List.sumBy (fun value -> pown (value - mean) 2) values
        / float (max 1 (values.Length - 1))
    )

let private panel (title: string) (across: string) (up: string) : Plot =
    let plot = new Plot()
    plot.Title title
    plot.XLabel across
    plot.YLabel up
    plot

/// Each point is a position and the trials' values there.
let private addCurve (plot: Plot) (index: int) (name: string) (points: (float * float list) list) : unit =
    let color =
        Color.FromHex([| "#0072B2"; "#56B4E9"; "#D55E00"; "#E69F00"; "#009E73"; "#000000" |][index % 6])

    let xs, (ys, sds) =
        points |> List.map fst |> Array.ofList, points |> List.map (snd >> meanAndSd) |> Array.ofList |> Array.unzip

    plot.Add.Scatter(xs, ys, Nullable color).LegendText <- name
    plot.Add.ErrorBar(xs, ys, sds).Color <- color

/// For each iteration, the observations of all trials.
let byIteration (results: Results) : (int * Observation list) list =
    results |> List.collect snd |> List.groupBy _.Iteration |> List.sortBy fst

/// The trials that stayed finite, and a remark on the others.
let withoutDiverged (results: Results) : Results * string =
    match results |> List.partition (snd >> List.forall (_.Value >> Double.IsFinite)) with
    | stable, [] -> stable, ""
    | stable, lost -> stable, $" (without {lost.Length} that diverged)"

/// Below this an excess is the optimum's own error.
let private log (value: float) : float = log10 (max 1e-9 value)

let private curves (experiment: Experiment) (setting: string, results: Results) : Plot list =
    let draw
        (across: string)
        (up: string)
        (isShown: int -> bool)
        (position: Observation -> float)
        (height: Observation -> float)
        =
        let plot = panel setting across up

        for index, (name, own) in results |> List.groupBy (fun (trial, _) -> trial.Method) |> List.indexed do
            let stable, remark = withoutDiverged own

            let points =
                [
                    for k, seen in byIteration stable do
                        if isShown k then
                            List.averageBy position seen, List.map height seen
                ]

            if name = "exact draws" then
                plot.Add
                    .HorizontalLine(points |> List.collect snd |> List.average, 1.0f, Nullable Colors.Black)
                    .LegendText <- "two exact samples"
            elif points |> List.exists (snd >> List.exists ((<>) 0.0)) then
                addCurve plot index (name + remark) points

        plot.ShowLegend Edge.Bottom |> ignore<Panels.LegendPanel>
        plot

    let isEarly (k: int) = k <= experiment.Steps

    [
        draw "iteration" $"log10 {experiment.Measure}" isEarly (_.Iteration >> float) (_.Value >> log)
        draw "log10 seconds" $"log10 {experiment.Measure}" (fun _ -> true) (_.Seconds >> log10) (_.Value >> log)
        if
            results
            |> List.exists (fun (_, seen) -> seen.Head.Blocks < (seen |> List.map _.Blocks |> List.max))
        then
            draw "iteration" "blocks stored" isEarly (_.Iteration >> float) (_.Blocks >> float)
    ]

/// A run whose inner loop failed after the burn-in has no counts.
let private stepSizes (results: Results) : Plot list =
    let byTau =
        results |> List.groupBy (fun (trial, _) -> float (trial.Method.Split '=').[1])

    let failures =
        results
        |> List.filter (fun (_, seen) -> not (List.last seen).Solved)
        |> List.length

    [
        "mean inner iterations", List.averageBy (fun (o: Observation) -> float o.InnerIterations)
        "outer iterations", List.length >> float
        "seconds", List.last >> _.Seconds
    ]
    |> List.map (fun (up, figure) ->
        let plot = panel $"{failures} of {results.Length} runs failed" "τ" up

        let solved (own: Results) =
            [
                for _, seen in own do
                    if (List.last seen).Solved then
                        figure seen
            ]

        addCurve
            plot
            0
            ""
            [
                for tau, own in byTau do
                    if not (solved own).IsEmpty then
                        tau, solved own
            ]

        plot)

let save (path: string) (experiment: Experiment) (results: Results) : unit =
    let rows =
        if (fst results.Head).Method.StartsWith "τ" then
            [ stepSizes results ]
        else
            results
            |> List.groupBy (fun (trial, _) -> trial.Setting)
            |> List.map (curves experiment)

    let figure =
        Multiplot(Layout = MultiplotLayouts.Grid(rows.Length, rows.Head.Length))

    figure.Subplots.RemoveAt 0

    for plot in List.concat rows do
        plot.Font.Set "DejaVu Sans" |> ignore<SkiaSharp.SKTypeface>
        figure.AddPlot plot

    IO.File.WriteAllBytes(
        path + ".part",
        figure.Render(560 * rows.Head.Length, 460 * rows.Length).GetImageBytes ImageFormat.Png
    )

    IO.File.Move(path + ".part", path, true)
