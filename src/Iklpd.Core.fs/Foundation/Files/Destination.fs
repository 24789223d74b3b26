namespace Iklpd

open System
open System.IO

/// What the name of an output stands for.
[<RequireQualifiedAccess>]
type internal Destination =
    /// One that this process has open, such as /dev/stdout.
    | Descriptor of number: int
    /// A named pipe or a device.
    | Special of path: string
    /// A file that may not be there yet, at the end of any links.
    | Regular of path: string

module internal Destination =
    /// Linux's own limit.
    [<Literal>]
    let private MostLinks = 40

    let private descriptorOf (path: string) : int option =
        let folders = [ "/dev/fd"; $"/proc/{Environment.ProcessId}/fd" ]

        match Int32.TryParse(Path.GetFileName path) with
        | true, number when List.contains (Path.GetDirectoryName path) folders -> Some number
        | _ -> None

    let rec private follow (isEnd: string -> bool) (links: int) (given: string) : string =
        let full = Path.GetFullPath given

        match Path.GetDirectoryName full with
        | null -> full
        | _ when links > MostLinks -> raise (IOException "Its links go round in a circle.")
        | parent ->
            let folder = follow (fun _ -> false) links parent
            let path = Path.Join(folder, Path.GetFileName full)

            match FileInfo(path).LinkTarget with
            | target when isNull target || isEnd path -> path
            | target -> follow isEnd (links + 1) (Path.Combine(folder, target))

    /// Follows the links in every part of a path.
    let resolve (path: string) : string = follow (fun _ -> false) 0 path

    let ofPath (path: string) : Destination =
        let resolved = follow (descriptorOf >> Option.isSome) 0 path

        let isSpecial =
            if OperatingSystem.IsWindows() then
                resolved.StartsWith(@"\\.\", StringComparison.Ordinal)
            else
                Posix.status path |> Option.exists (fun status -> not status.IsRegular)

        match descriptorOf resolved with
        | Some number -> Destination.Descriptor number
        | None when isSpecial -> Destination.Special path
        | None -> Destination.Regular resolved
