/// Writes a file so that it appears whole or not at all, and is still what it was: a link, a pipe, or private.
module internal Iklpd.AtomicFile

open System
open System.Collections.Concurrent
open System.IO

/// The temporary files now being written.
let private drafts = ConcurrentDictionary<string, bool>()

/// For a process that has to end at once.
let deleteDrafts () : unit = Seq.iter File.Delete drafts.Keys

/// The temporary file that will replace a regular one. Unless it has, disposing it deletes it.
[<Sealed>]
type Draft(path: string) =
    let name = Path.Join(Path.GetDirectoryName path, $".iklpd-{Guid.NewGuid():N}.tmp")
    let older = Posix.status path

    do
        if File.Exists path then
            // A rename would replace even a file that may not be written.
            File.OpenHandle(path, FileMode.Open, FileAccess.Write, FileShare.ReadWrite).Dispose()

    let stream =
        let options =
            FileStreamOptions(Mode = FileMode.CreateNew, Access = FileAccess.Write)

        if older.IsSome then
            options.UnixCreateMode <- UnixFileMode.UserRead ||| UnixFileMode.UserWrite

        new FileStream(name, options)

    do
        drafts[name] <- true
        older |> Option.iter (fun status -> Posix.imitate status stream)

    member _.Fill(fill: Stream -> unit) : unit =
        fill stream
        stream.Flush true
        stream.Close()

    /// After Fill. On Windows, only a replacement keeps the older file's permissions.
    member _.Publish() : unit =
        if OperatingSystem.IsWindows() && File.Exists path then
            File.Replace(name, path, null)
        else
            File.Move(name, path, true)

    interface IDisposable with
        member _.Dispose() =
            try
                stream.Dispose()
            finally
                if File.Exists name then
                    File.Delete name

                drafts.TryRemove name |> ignore

/// Fails as writing would, and changes nothing. A pipe is not tried, as its reader would take that for the end.
let check (path: string) : unit =
    match Destination.ofPath path with
    | Destination.Regular file -> (new Draft(file) :> IDisposable).Dispose()
    | _ -> ()

let write (path: string) (fill: Stream -> unit) : unit =
    match Destination.ofPath path with
    | Destination.Descriptor number -> using (new Posix.DescriptorStream(number) :> Stream) fill
    | Destination.Special device ->
        using (new FileStream(device, FileMode.Open, FileAccess.Write, FileShare.ReadWrite) :> Stream) fill
    | Destination.Regular file ->
        use draft = new Draft(file)
        draft.Fill fill
        draft.Publish()
