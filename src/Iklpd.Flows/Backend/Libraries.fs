namespace Iklpd.Flows

open System
open System.IO
open System.Runtime.InteropServices

/// A runtime identifier, such as linux-x64.
type internal Platform =
    | Platform of string

    member this.Name: string = let (Platform name) = this in name

    member this.FileOf(library: string) : string =
        if this.Name.StartsWith "win" then $"{library}.dll"
        elif this.Name.StartsWith "osx" then $"lib{library}.dylib"
        else $"lib{library}.so"

    /// Where a package keeps its native libraries.
    member this.Native: string = Path.Join("runtimes", this.Name, "native")

/// Where libtorch's libraries are, and the order in which they load.
module internal Libraries =
    [<Literal>]
    let Version = "2.10.0"

    let platform () : Platform =
        let system =
            if OperatingSystem.IsWindows() then "win"
            elif OperatingSystem.IsMacOS() then "osx"
            else "linux"

        Platform($"{system}-{string<Architecture> RuntimeInformation.ProcessArchitecture}".ToLowerInvariant())

    let find (platform: Platform) (folders: string list) (library: string) : string option =
        folders
        |> List.map (fun folder -> Path.GetFullPath(Path.Join(folder, platform.FileOf library)))
        |> List.tryFind File.Exists

    /// The folders of libtorch in a package cache, from which scripts load it. The CUDA package comes in many parts,
    /// and its largest libraries in fragments, which a build joins. The cache does not tell which package a script
    /// asked for, so CUDA is taken if it is whole, unless there is no driver and the CPU package is there too.
    let inPackages (platform: Platform) (hasDriver: unit -> bool) (cache: string) : string list =
        let versions (pattern: string) =
            if Directory.Exists cache then
                [
                    for package in Array.sort (Directory.GetDirectories(cache, pattern)) -> Path.Join(package, Version)
                ]
            else
                []

        let under (folder: string) (packages: string list) =
            packages
            |> List.map (fun package -> Path.Join(package, folder))
            |> List.filter Directory.Exists

        let parts = versions $"libtorch-cuda-12.8-{platform.Name}-part*"

        let cuda, cpu =
            under platform.Native parts, under platform.Native (versions $"libtorch-cpu-{platform.Name}")

        let isWhole =
            under "fragments" parts
            |> Seq.collect (fun folder -> DirectoryInfo(folder).EnumerateFiles("*", SearchOption.AllDirectories))
            |> Seq.forall (fun fragment -> fragment.Length = 0L)

        if
            (find platform cuda "torch_cpu").IsSome
            && isWhole
            && (cpu.IsEmpty || hasDriver ())
        then
            cuda
        else
            cpu

    /// Loads each file once those that it needs are loaded. Some, such as the bindings for Python, never load.
    let rec private loadInAnyOrder (load: string -> nativeint) (files: string list) : unit =
        let fails (file: string) =
            try
                load file = 0n
            with
            | :? DllNotFoundException
            | :? BadImageFormatException -> true

        match List.filter fails files with
        | left when left.Length < files.Length -> loadInAnyOrder load left
        | _ -> ()

    /// Loads libtorch, whose main library is given, and returns that one's handle. A loader takes a library that is
    /// already loaded for one that is asked for by the same name. So what it would not find is loaded first: on macOS
    /// libomp and libc10, and for CUDA the libraries in the other parts. NVRTC, which compiles slogdet's kernel, asks
    /// for its builtins by name.
    let load (platform: Platform) (load: string -> nativeint) (folders: string list) (main: string) : nativeint =
        let home = Path.GetDirectoryName main

        let parts =
            if home.Contains "libtorch-cuda-" then
                folders |> List.filter _.Contains("libtorch-cuda-")
            else
                []

        let loadAll (libraries: string list) =
            List.choose (find platform (home :: parts)) libraries
            |> List.iter (load >> ignore<nativeint>)

        loadInAnyOrder
            load
            [
                for part in parts do
                    yield! Directory.GetFiles(part, platform.FileOf "*" + "*") |> Array.sort
                if Directory.Exists home then
                    yield! Directory.GetFiles(home, "*nvrtc-builtins*")
            ]

        loadAll [ "omp"; "c10" ]
        let handle = load main
        loadAll [ "torch" ]
        handle
