module internal Iklpd.AtomicFile

open System
open System.IO

/// The file appears whole or not at all.
let write (path: string) (fill: Stream -> unit) : unit =
    let draft =
        Path.Join(Path.GetDirectoryName(Path.GetFullPath path), $".iklpd-{Guid.NewGuid():N}.tmp")

    let stream = new FileStream(draft, FileMode.CreateNew, FileAccess.Write)

    try
        using stream (fun stream ->
            fill stream
            stream.Flush true)

        File.Move(draft, path, true)
    finally
        File.Delete draft
