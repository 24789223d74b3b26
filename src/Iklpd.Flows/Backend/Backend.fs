namespace Iklpd.Flows

open System
open System.IO
open System.Runtime.InteropServices
open System.Text.RegularExpressions

/// Loads libtorch. docs/backends.md has the details.
[<RequireQualifiedAccess>]
module Backend =
    [<Literal>]
    let private LibtorchVersion = "2.10.0"

    let private platform () : string =
        let system =
            if OperatingSystem.IsWindows() then "win"
            elif OperatingSystem.IsMacOS() then "osx"
            else "linux"

        $"{system}-{string<Architecture> RuntimeInformation.ProcessArchitecture}".ToLowerInvariant()

    let private fileName (library: string) : string =
        if OperatingSystem.IsWindows() then $"{library}.dll"
        elif OperatingSystem.IsMacOS() then $"lib{library}.dylib"
        else $"lib{library}.so"

    // A nested type, so that TorchSharp's own loader does not start yet.
    let private torchSharp () : Reflection.Assembly =
        typeof<TorchSharp.torch.Tensor>.Assembly

    /// Where programs keep native libraries, and where F# Interactive does: in separate package folders.
    let internal folders () : string list =
        let own, native =
            Path.GetDirectoryName(torchSharp().Location), Path.Join("runtimes", platform (), "native")

        [
            yield!
                (string<obj>(AppContext.GetData "NATIVE_DLL_SEARCH_DIRECTORIES"))
                    .Split(Path.PathSeparator, StringSplitOptions.RemoveEmptyEntries)
            AppContext.BaseDirectory
            if not (String.IsNullOrEmpty own) then
                own
                Path.Join(own, native)
                Path.Join(own, "..", "..", native)
                Path.Join(own, "..", "..", "..", "..", $"libtorch-cpu-{platform ()}", LibtorchVersion, native)
        ]

    let private userCache () : string =
        match
            Environment.GetEnvironmentVariable "XDG_CACHE_HOME",
            Environment.GetFolderPath Environment.SpecialFolder.UserProfile
        with
        | cache, _ when Path.IsPathRooted cache -> Path.Join(cache, "iklpd")
        | _, home -> Path.Join(home, ".cache", "iklpd")

    /// Loads a private copy: from the cache, or from a temporary folder if the cache cannot be written.
    let private loadCopy (cache: string) (bytes: byte[]) : nativeint =
        let loadIn (folder: string) =
            let path = Path.Join(folder, fileName "LibTorchSharp")

            if
                not (
                    File.Exists path
                    && ReadOnlySpan(File.ReadAllBytes path).SequenceEqual(ReadOnlySpan bytes)
                )
            then
                Iklpd.AtomicFile.write path (fun stream -> stream.Write(bytes, 0, bytes.Length))

            NativeLibrary.Load path

        try
            if not (Path.IsPathRooted cache) then
                raise (IOException "This user has no home folder.")

            let key = $"torchsharp-{torchSharp().GetName().Version}-{bytes.Length}"
            loadIn (Directory.CreateDirectory(Path.Join(cache, key)).FullName)
        with
        | :? IOException
        | :? UnauthorizedAccessException ->
            let folder = Directory.CreateTempSubdirectory "iklpd-"

            try
                loadIn folder.FullName
            finally
                folder.Delete true

    let private loadWrapper (cache: string) (path: string) : nativeint =
        try
            NativeLibrary.Load path
        with :? DllNotFoundException as error when Regex.IsMatch(error.Message, "GLIBCXX_[0-9.]+") ->
            match WeakVersion.weaken (Regex.Match(error.Message, "GLIBCXX_[0-9.]+").Value) (File.ReadAllBytes path) with
            | Some cured -> loadCopy cache cured
            | None -> reraise ()

    let private find (places: string list) (library: string) : string option =
        places
        |> List.map (fun place -> Path.GetFullPath(Path.Join(place, fileName library)))
        |> List.tryFind File.Exists

    /// The handles of libtorch and of TorchSharp's wrapper around it.
    let internal loadFrom (cache: string) (places: string list) : nativeint * nativeint =
        match find places "torch_cpu", find places "LibTorchSharp" with
        | _, None ->
            raise (
                NotSupportedException $"Flows need TorchSharp's native library, and there is none for {platform ()}."
            )
        | None, _ ->
            let package = $"libtorch-cpu-{platform ()}"

            NotSupportedException
                $"Flows need libtorch. Add the package {package}, version {LibtorchVersion}; in a script, #r \"nuget: {package}, {LibtorchVersion}\"."
            |> raise
        | Some libtorch, Some wrapper ->
            try
                let handle = NativeLibrary.Load libtorch
                find places "torch" |> Option.iter (NativeLibrary.Load >> ignore<nativeint>)
                handle, loadWrapper cache wrapper
            with
            | :? DllNotFoundException
            | :? BadImageFormatException as error ->
                raise (NotSupportedException($"libtorch is there but does not load: {error.Message}", error))

    let private loadsAsUsual (library: string) : bool =
        try
            fst (NativeLibrary.TryLoad(library, torchSharp (), Nullable()))
        with :? DllNotFoundException ->
            false

    let private loaded: Lazy<unit> =
        lazy
            // By name, the loader might find a system's own libtorch, and two of them in one process crash it.
            (if (find (folders ()) "torch_cpu").IsSome || not (loadsAsUsual "LibTorchSharp") then
                 let libtorch, wrapper = loadFrom (userCache ()) (folders ())
                 let context = Runtime.Loader.AssemblyLoadContext.GetLoadContext(torchSharp ())

                 context.add_ResolvingUnmanagedDll (fun _ name ->
                     match name with
                     | "LibTorchSharp" -> wrapper
                     | "torch_cpu" -> libtorch
                     | _ -> 0n))

    /// Every flow calls this itself. Call it first if your own code uses TorchSharp before any flow.
    let load () : unit = loaded.Force()
