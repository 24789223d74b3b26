/// Writes a file so that it appears whole or not at all, and is still what it was: a link, a pipe, or private.
module internal Iklpd.AtomicFile

open System
open System.IO

/// Linux's own limit.
[<Literal>]
let private MostLinks = 40

let rec private follow (links: int) (path: string) : string =
    let full = Path.GetFullPath path

    match Path.GetDirectoryName full with
    | null -> full
    | _ when links > MostLinks -> raise (IOException "Its links go round in a circle.")
    | parent ->
        let file = FileInfo(Path.Join(follow links parent, Path.GetFileName full))

        match file.LinkTarget with
        | null -> file.FullName
        | target -> follow (links + 1) (Path.Combine(file.DirectoryName, target))

/// Follows the links in every part of a path.
let resolve (path: string) : string = follow 0 path

/// A device, or a file that this process has open. .NET does not tell a file's type, so its folder does.
let isDevice (path: string) : bool =
    [ Path.GetFullPath path; resolve path ]
    |> List.exists (fun full ->
        List.contains (Path.GetDirectoryName full) [ "/dev"; "/dev/fd"; "/proc/self/fd" ]
        || full.StartsWith @"\\.\")

/// Only opening tells a named pipe from an empty file.
let mayBeStream (path: string) : bool =
    isDevice path
    || (File.Exists(resolve path) && FileInfo(resolve path).Length = 0L)

let private openExisting (path: string) : FileStream =
    new FileStream(path, FileMode.Open, FileAccess.Write, FileShare.ReadWrite)

/// Writes through a pipe or a device. For a regular file it does nothing, and gives false.
let tryStream (path: string) (fill: Stream -> unit) : bool =
    mayBeStream path
    && using (openExisting path) (fun stream ->
        let isStream = isDevice path || not stream.CanSeek

        if isStream then
            if stream.CanSeek then
                stream.Position <- stream.Length

            fill stream

        isStream)

/// Writes the file that is to replace a regular one, with that one's mode, and gives its name.
let draft (given: string) (fill: Stream -> unit) : string =
    let path = resolve given
    let name = Path.Join(Path.GetDirectoryName path, $".iklpd-{Guid.NewGuid():N}.tmp")

    try
        use stream = new FileStream(name, FileMode.CreateNew, FileAccess.Write)

        if File.Exists path then
            // A rename would replace even a file that may not be written.
            (openExisting path).Dispose()

            // A file system without modes, which refuses to set one, gives all files the same.
            if
                not (OperatingSystem.IsWindows())
                && File.GetUnixFileMode name <> File.GetUnixFileMode path
            then
                File.SetUnixFileMode(name, File.GetUnixFileMode path)

        fill stream
        stream.Flush true
        name
    with _ when File.Exists name ->
        File.Delete name
        reraise ()

/// On Windows, only a replacement keeps the older file's permissions.
let publish (draft: string) (path: string) : unit =
    try
        if File.Exists(resolve path) then
            File.Replace(draft, resolve path, null)
        else
            File.Move(draft, resolve path, true)
    finally
        File.Delete draft

let write (path: string) (fill: Stream -> unit) : unit =
    if not (tryStream path fill) then
        publish (draft path fill) path
