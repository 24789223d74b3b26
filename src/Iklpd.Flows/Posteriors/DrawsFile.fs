/// Draws as a CSV file, which appears whole or not at all.
module internal Iklpd.Flows.DrawsFile

open System
open Iklpd

/// R̂ compares chains, so the draws are written as this many if they divide evenly.
let private mostChains = 4

/// Draws of MCMC lie chain after chain, so each written chain is a series of whole short ones.
let write (path: string) (sample: PosteriorSample) : unit =
    let count = sample.Draws.Length

    let length =
        count / List.find (fun chains -> count % chains = 0) [ mostChains .. -1 .. 1 ]

    let quoted (name: string) =
        if name.IndexOfAny [| ','; '"'; '\n'; '\r' |] < 0 then
            name
        else
            "\"" + name.Replace("\"", "\"\"") + "\""

    AtomicFile.write path (fun stream ->
        use writer = new IO.StreamWriter(stream, leaveOpen = true, NewLine = "\n")
        writer.WriteLine(".chain,.iteration,.draw," + String.Join(',', Seq.map quoted sample.Names))

        for i, draw in Seq.indexed sample.Draws do
            writer.WriteLine(
                $"{i / length + 1},{i % length + 1},{i + 1},"
                + String.Join(',', Seq.map Require.show draw)
            ))
