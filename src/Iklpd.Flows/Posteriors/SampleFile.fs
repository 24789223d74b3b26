namespace Iklpd.Flows

open System
open System.Runtime.InteropServices
open Iklpd
open Iklpd.Json

/// A posterior's sample as one file, which docs/formats.md describes. Neither saving nor loading needs libtorch.
[<RequireQualifiedAccess>]
module SampleFile =
    /// Later releases must open every version ever written.
    [<Literal>]
    let private FormatVersion = 1

    /// So many numbers stay within the size of file that can be read.
    [<Literal>]
    let private MostNumbers = 38_000_000L

    // As bytes, since some figures are NaN or infinite.
    let private packed (values: float[]) : obj =
        MemoryMarshal.AsBytes(ReadOnlySpan values).ToArray()

    let private unpacked (count: int) (field: Field) : float[] =
        let values = Array.zeroCreate<float> count

        match Convert.TryFromBase64String(text field, MemoryMarshal.AsBytes(Span values)) with
        | true, length when length = 8 * count -> values
        | _ -> invalid $"'{field.Name}' must hold {count} numbers."

    let private ofReport (report: Report) : obj =
        packed
            [|
                report.Value
                report.Gap.Value.Value
                report.VariationVariance
                report.Residual.Oscillation
                report.Residual.Variance
                float report.InnerIterations
                (if report.Solved then 1.0 else 0.0)
            |]

    let private readReport (x: float[]) : Report =
        Report.create x[0] (Some(Gap.Estimate x[1])) (x[6] = 1.0)
        |> Report.withVariationVariance x[2]
        |> Report.withResidual (Residual(x[3], x[4]))
        |> Report.withIterations (int x[5])

    /// The file appears whole or not at all.
    let save (path: string) (sample: PosteriorSample) : unit =
        let found = sample.Outcome

        if int64 found.Sample.Shares.Length * int64 (found.Reported.Dimension + 4) > MostNumbers then
            Require.reject
                (nameof sample)
                "Its file would pass the limit of 500 MB. Use Posterior.writeDraws, or fewer draws."

        AtomicFile.write path (fun stream ->
            Json.write
                FormatVersion
                stream
                [
                    "flow", FlowFile.members found.Flow
                    "reported", objects FlowFile.ofParameter (Array.ofList found.Reported.Parameters)
                    "figures",
                    packed
                        [|
                            found.Effective
                            found.ParetoK
                            found.Evidence.LogIntegral
                            found.Evidence.LogError
                        |]
                    "faults", Array.ofList found.Faults
                    "cautions", Array.ofList found.Cautions
                    "reasonsForMcmc", Array.ofList found.ReasonsForMcmc
                    "reports", Array.ofList (List.map ofReport found.Reports)
                    "modes",
                    [|
                        for mode in found.Modes -> packed [| mode.Mass; mode.MassError; yield! mode.Centre |]
                    |]
                    "chains", float found.Sample.Chains
                    "picks", Array.map float found.Picks
                    "weights", packed found.Sample.Shares
                    "draws", Array.map packed found.Sample.Positions
                ])

    let private parse (root: Field) : PosteriorSample =
        let flow, reported =
            FlowFile.parse root?flow,
            {
                Parameters = List.ofArray (each FlowFile.readParameter root?reported)
            }

        let draws, figures =
            each (unpacked reported.Dimension) root?draws, unpacked 4 root?figures

        let shares, picks =
            unpacked draws.Length root?weights, each (integer 0 (draws.Length - 1)) root?picks

        if
            picks.Length = 0
            || not (Vec.smallest shares >= 0.0 && abs (Array.sum shares - 1.0) < 1e-6)
        then
            invalid "It must have 'picks', and 'weights' that sum to 1."

        PosteriorSample
            {
                Flow = flow
                Reported = reported
                Sample =
                    { WeightedDraws.independent draws [||] shares with
                        Chains = integer 1 draws.Length root?chains
                    }
                Picks = picks
                Effective = figures[0]
                ParetoK = figures[1]
                Evidence =
                    {
                        LogIntegral = figures[2]
                        LogError = figures[3]
                    }
                Modes =
                    each
                        (unpacked (2 + flow.Dimension)
                         >> fun x ->
                             PosteriorMode(
                                 x[2..],
                                 {
                                     Average = x[0]
                                     StandardError = x[1]
                                     Deviation = nan
                                 }
                             ))
                        root?modes
                Reports = List.ofArray (each (unpacked 7 >> readReport) root?reports)
                Faults = List.ofArray (each text root?faults)
                Cautions = List.ofArray (each text root?cautions)
                ReasonsForMcmc = List.ofArray (each text root?reasonsForMcmc)
            }

    /// A file that is damaged or too new gives an InvalidDataException.
    let load (path: string) : PosteriorSample =
        Json.load path (fun stream -> Json.read FormatVersion stream parse)
