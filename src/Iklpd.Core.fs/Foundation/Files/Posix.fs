/// The few calls of Linux and macOS that .NET does not offer.
module internal Iklpd.Posix

open System
open System.IO
open System.Runtime.InteropServices
open System.Threading

// The runtime's own stat, whose record begins alike on all systems: flags, mode, user, group.
[<DllImport("libSystem.Native", EntryPoint = "SystemNative_Stat")>]
extern int private stat([<MarshalAs(UnmanagedType.LPUTF8Str)>] string path, [<Out>] int[] record)

[<DllImport("libc", EntryPoint = "fchown")>]
extern int private changeOwner(int descriptor, int user, int group)

[<DllImport("libc", EntryPoint = "write", SetLastError = true)>]
extern nativeint private writeBytes(int descriptor, byte& first, nativeint count)

/// Four-byte words, several times as many as the record has.
[<Literal>]
let private RecordWords = 128

type FileStatus =
    {
        Mode: int
        User: int
        Group: int
    }

    member this.IsRegular: bool = this.Mode &&& 0o170000 = 0o100000
    member this.IsCharacterDevice: bool = this.Mode &&& 0o170000 = 0o020000

/// The status of the file at the end of any links. None if there is none, and on Windows.
let status (path: string) : FileStatus option =
    let record = Array.zeroCreate<int> RecordWords

    if OperatingSystem.IsWindows() || stat (path, record) <> 0 then
        None
    else
        Some
            {
                Mode = record[1]
                User = record[2]
                Group = record[3]
            }

/// Gives a new file the group, owner and mode of an older one, as far as this user and this file system may.
let imitate (older: FileStatus) (file: FileStream) : unit =
    let descriptor, unchanged = int (file.SafeFileHandle.DangerousGetHandle()), -1
    let hasGroup = changeOwner (descriptor, unchanged, older.Group) = 0
    changeOwner (descriptor, older.User, unchanged) |> ignore
    // Another group gets no more than all other users had.
    let allowed =
        if hasGroup then
            0o777
        else
            0o707 ||| ((older.Mode &&& 0o7) <<< 3)

    try
        File.SetUnixFileMode(file.SafeFileHandle, enum<UnixFileMode>(older.Mode &&& allowed))
    with
    | :? IOException
    | :? UnauthorizedAccessException -> ()

/// Writes at the descriptor's own offset, which a shell shares. A FileStream would keep one to itself.
/// A failure is an IOException with the error's number as its HResult.
type DescriptorStream(descriptor: int) =
    inherit Stream()

    let interrupted, wouldBlock = 4, (if OperatingSystem.IsLinux() then 11 else 35)

    override _.CanRead = false
    override _.CanSeek = false
    override _.CanWrite = true
    override _.Length = raise (NotSupportedException())

    override _.Position
        with get () = raise (NotSupportedException())
        and set _ = raise (NotSupportedException())

    override _.Flush() = ()
    override _.Read(_, _, _) = raise (NotSupportedException())
    override _.Seek(_, _) = raise (NotSupportedException())
    override _.SetLength _ = raise (NotSupportedException())

    override _.Write(buffer, offset, count) =
        let mutable sent = 0

        while sent < count do
            let written =
                writeBytes (descriptor, &buffer[offset + sent], nativeint (count - sent))

            let error = Marshal.GetLastPInvokeError()

            if written >= 0n then
                sent <- sent + int written
            elif error = interrupted || error = wouldBlock then
                Thread.Sleep 1
            else
                raise (IOException(Marshal.GetPInvokeErrorMessage error, error))
