/// Writes a file so that it appears whole or not at all, and is still what it was: a link, a pipe, or private.
module internal Iklpd.AtomicFile

open System
open System.Collections.Concurrent
open System.IO

/// The temporary files now being written.
let private drafts = ConcurrentDictionary<string, bool>()

/// For a process that has to end at once.
let deleteDrafts () : unit = Seq.iter File.Delete drafts.Keys

let private withDraft (path: string) (work: FileStream -> unit) : unit =
    let draft = Path.Join(Path.GetDirectoryName path, $".iklpd-{Guid.NewGuid():N}.tmp")

    let options =
        FileStreamOptions(Mode = FileMode.CreateNew, Access = FileAccess.Write)

    let older = Posix.status path

    if File.Exists path then
        // A rename would replace even a file that may not be written.
        File.OpenHandle(path, FileMode.Open, FileAccess.Write, FileShare.ReadWrite).Dispose()

    if older.IsSome then
        options.UnixCreateMode <- UnixFileMode.UserRead ||| UnixFileMode.UserWrite

    drafts[draft] <- true

    try
        use stream = new FileStream(draft, options)
        older |> Option.iter (fun status -> Posix.imitate status stream)
        work stream
    finally
        if File.Exists draft then
            File.Delete draft

        drafts.TryRemove draft |> ignore

/// Fails as writing would, and changes nothing. A pipe is not tried, as its reader would take that for the end.
let check (path: string) : unit =
    match Destination.ofPath path with
    | Destination.Regular file -> withDraft file ignore
    | _ -> ()

let write (path: string) (fill: Stream -> unit) : unit =
    match Destination.ofPath path with
    | Destination.Descriptor number -> using (new Posix.DescriptorStream(number) :> Stream) fill
    | Destination.Special device ->
        using (new FileStream(device, FileMode.Open, FileAccess.Write, FileShare.ReadWrite) :> Stream) fill
    | Destination.Regular file ->
        withDraft file (fun stream ->
            fill stream
            stream.Flush true
            stream.Close()

            // On Windows, only a replacement keeps the older file's permissions.
            if OperatingSystem.IsWindows() && File.Exists file then
                File.Replace(stream.Name, file, null)
            else
                File.Move(stream.Name, file, true))
