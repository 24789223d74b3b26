namespace Iklpd.Flows

open System
open System.IO
open System.Runtime.InteropServices
open System.Text.RegularExpressions

/// Loads libtorch. docs/backends.md has the details.
[<RequireQualifiedAccess>]
module Backend =
    // A nested type, so that TorchSharp's own loader does not start yet.
    let private torchSharp () : Reflection.Assembly =
        typeof<TorchSharp.torch.Tensor>.Assembly

    let private hasCudaDriver () : bool =
        fst (
            NativeLibrary.TryLoad(
                if OperatingSystem.IsWindows() then
                    "nvcuda.dll"
                else
                    "libcuda.so.1"
            )
        )

    /// Where programs keep native libraries, and where F# Interactive does: in separate package folders.
    let internal folders () : string list =
        let own, platform =
            Path.GetDirectoryName(torchSharp().Location), Libraries.platform ()

        [
            yield!
                (string<obj>(AppContext.GetData "NATIVE_DLL_SEARCH_DIRECTORIES"))
                    .Split(Path.PathSeparator, StringSplitOptions.RemoveEmptyEntries)
            AppContext.BaseDirectory
            if not (String.IsNullOrEmpty own) then
                own
                Path.Join(own, platform.Native)
                Path.Join(own, "..", "..", platform.Native)

                yield!
                    Libraries.inPackages
                        platform
                        hasCudaDriver
                        (Path.GetFullPath(Path.Join(own, "..", "..", "..", "..")))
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
            let path = Path.Join(folder, Libraries.platform().FileOf "LibTorchSharp")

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

    /// The handles of libtorch and of TorchSharp's wrapper around it.
    let internal loadFrom (cache: string) (places: string list) : nativeint * nativeint =
        let platform = Libraries.platform ()

        match Libraries.find platform places "torch_cpu", Libraries.find platform places "LibTorchSharp" with
        | _, None ->
            raise (
                NotSupportedException $"Flows need TorchSharp's native library, and there is none for {platform.Name}."
            )
        | None, _ ->
            let package = $"libtorch-cpu-{platform.Name}"

            NotSupportedException
                $"Flows need libtorch. Add the package {package}, version {Libraries.Version}; in a script, \
                  #r \"nuget: {package}, {Libraries.Version}\"."
            |> raise
        | Some libtorch, Some wrapper ->
            try
                Libraries.load platform NativeLibrary.Load places libtorch, loadWrapper cache wrapper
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
            (if
                 (Libraries.find (Libraries.platform ()) (folders ()) "torch_cpu").IsSome
                 || not (loadsAsUsual "LibTorchSharp")
             then
                 let libtorch, wrapper = loadFrom (userCache ()) (folders ())
                 let context = Runtime.Loader.AssemblyLoadContext.GetLoadContext(torchSharp ())

                 context.add_ResolvingUnmanagedDll (fun _ name ->
                     match name with
                     | "LibTorchSharp" -> wrapper
                     | "torch_cpu" -> libtorch
                     | _ -> 0n))

    /// Every flow calls this itself. Call it first if your own code uses TorchSharp before any flow.
    let load () : unit = loaded.Force()
