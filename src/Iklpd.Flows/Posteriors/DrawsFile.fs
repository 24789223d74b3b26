/// Draws as a CSV file, which appears whole or not at all.
module internal Iklpd.Flows.DrawsFile

open System
open Iklpd

let write (path: string) (sample: PosteriorSample) : unit =
    let length = sample.Draws.Length / sample.Chains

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
