/// Draws as a CSV file, which appears whole or not at all.
module internal Iklpd.Flows.DrawsFile

open System
open Iklpd

/// R̂ compares chains, so the draws are written as this many if they divide evenly.
let private mostChains = 4

let private write (path: string) (leading: string list, before: int -> int list) (sample: PosteriorSample) : unit =
    let quoted (name: string) =
        if name.IndexOfAny [| ','; '"'; '\n'; '\r' |] < 0 then
            name
        else
            "\"" + name.Replace("\"", "\"\"") + "\""

    AtomicFile.write path (fun stream ->
        use writer = new IO.StreamWriter(stream, leaveOpen = true, NewLine = "\n")
        writer.WriteLine(String.Join(',', Seq.map quoted (Seq.append leading sample.Names)))

        for i, draw in Array.indexed sample.Points do
            writer.WriteLine(
                String.Join(',', Seq.append (Seq.map string<int> (before i)) (Array.map Require.show draw))
            ))

let writePlain (path: string) (sample: PosteriorSample) : unit = write path ([], fun _ -> []) sample

/// Draws of MCMC lie chain after chain, so each written chain is a series of whole short ones.
let writeWithChains (path: string) (sample: PosteriorSample) : unit =
    let count = sample.Draws.Length

    let length =
        count / List.find (fun chains -> count % chains = 0) [ mostChains .. -1 .. 1 ]

    write path ([ ".chain"; ".iteration"; ".draw" ], fun i -> [ i / length + 1; i % length + 1; i + 1 ]) sample
