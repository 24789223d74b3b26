module Iklpd.Tests.Backends

open System
open System.IO
open Expecto
open Iklpd
open Iklpd.Flows

let private failure (call: unit -> 'T) =
    Expect.wantError
        (try
            Ok(call ())
         with :? NotSupportedException as error ->
             Error error.Message)
        "refused"

let private onLinux name body =
    testCase name (fun () ->
        if not (OperatingSystem.IsLinux()) then
            skiptest "needs Linux"

        let folder = Directory.CreateTempSubdirectory "iklpd-test-"

        let wrapper =
            Backend.folders ()
            |> List.map (fun place -> Path.Join(place, "libLibTorchSharp.so"))
            |> List.find File.Exists

        try
            body folder.FullName wrapper
        finally
            folder.Delete true)

/// Empty files, by their paths in a folder that is then removed.
let private withMocks (files: string list) (body: string -> unit) =
    let folder = Directory.CreateTempSubdirectory "iklpd-test-"

    try
        for file in files do
            let path = Path.Join(folder.FullName, file)
            Directory.CreateDirectory(Path.GetDirectoryName path) |> ignore
            File.WriteAllText(path, "")

        body folder.FullName
    finally
        folder.Delete true

/// The libraries in the order in which a loader takes them that finds none by itself.
let private loadOrder (platform: Platform) (needs: (string * string list) list) (folders: string list) =
    let loaded = ResizeArray<string>()

    let load (path: string) =
        let name = Path.GetFileName path

        for needed in defaultArg (Map.tryFind name (Map needs)) [] do
            if not (loaded.Contains needed) then
                raise (DllNotFoundException needed)

        loaded.Add name
        1n

    Libraries.load platform load folders (Libraries.find platform folders "torch_cpu").Value
    |> ignore

    List.distinct (List.ofSeq loaded)

let private cpuPackage =
    "libtorch-cpu-linux-x64/2.10.0/runtimes/linux-x64/native/libtorch_cpu.so"

let private cudaParts =
    [
        for part, file in
            [
                "1", "libtorch_cpu.so"
                "1", "libtorch.so"
                "1", "libtorch_python.so"
                "2-primary", "libtorch_cuda.so"
                "3", "libcudart.so.12"
            ] -> $"libtorch-cuda-12.8-linux-x64-part{part}/2.10.0/runtimes/linux-x64/native/{file}"
    ]

[<Tests>]
let tests =
    testList
        "backends"
        [
            onLinux "the cure changes one bit, and only for the version that nothing uses" (fun _ wrapper ->
                let original = File.ReadAllBytes wrapper
                let cured = Expect.wantSome (WeakVersion.weaken "GLIBCXX_3.4.32" original) "cured"
                Expect.equal (Array.map2 (^^^) original cured |> Array.filter ((<>) 0uy)) [| 2uy |] "changes"
                Expect.isNone (WeakVersion.weaken "GLIBCXX_3.4" original) "a version in use"
                Expect.isNone (WeakVersion.weaken "GLIBCXX_3.4.32" (Array.zeroCreate 100)) "no library")

            onLinux "without libtorch, the message names the package" (fun folder wrapper ->
                File.Copy(wrapper, Path.Join(folder, Path.GetFileName wrapper))

                Expect.stringContains
                    (failure (fun () -> Backend.loadFrom folder [ folder ]))
                    "libtorch-cpu-linux"
                    "message")

            onLinux "another failure names its own cause, and nothing is cured" (fun folder _ ->
                Backend.load ()
                File.WriteAllText(Path.Join(folder, "libLibTorchSharp.so"), String('x', 2000))

                Expect.stringContains
                    (failure (fun () -> Backend.loadFrom folder (folder :: Backend.folders ())))
                    "invalid ELF header"
                    "message"

                Expect.hasLength (Directory.GetFileSystemEntries folder) 1 "files")

            test "on a mock of macOS, what libtorch cannot find is loaded before it" {
                let expected =
                    [ "libomp.dylib"; "libc10.dylib"; "libtorch_cpu.dylib"; "libtorch.dylib" ]

                withMocks
                    [
                        for file in expected -> $"libtorch-cpu-osx-arm64/2.10.0/runtimes/osx-arm64/native/{file}"
                    ]
                    (fun cache ->
                        let platform = Platform "osx-arm64"
                        let folders = Libraries.inPackages platform (fun () -> false) cache

                        Expect.equal
                            (loadOrder platform [ "libtorch_cpu.dylib", expected[..1] ] folders)
                            expected
                            "order")
            }

            test "a script finds a mock of the CUDA package in its parts, and loads them in a possible order" {
                withMocks (cpuPackage :: cudaParts) (fun cache ->
                    let platform = Platform "linux-x64"

                    let folders hasDriver =
                        Libraries.inPackages platform (fun () -> hasDriver) cache

                    let needs =
                        [
                            "libtorch_cpu.so", [ "libcudart.so.12" ]
                            "libtorch_cuda.so", [ "libtorch_cpu.so" ]
                            "libtorch.so", [ "libtorch_cuda.so" ]
                            "libtorch_python.so", [ "libpython3.so" ]
                        ]

                    Expect.equal
                        (loadOrder platform needs (folders true))
                        [ "libcudart.so.12"; "libtorch_cpu.so"; "libtorch_cuda.so"; "libtorch.so" ]
                        "order"

                    let cpu = [ Path.GetDirectoryName(Path.Join(cache, cpuPackage)) ]
                    Expect.equal (folders false) cpu "without a driver"

                    let fragments =
                        Directory.CreateDirectory(
                            Path.Join(cache, "libtorch-cuda-12.8-linux-x64-part2-fragment1/2.10.0/fragments")
                        )

                    File.WriteAllText(Path.Join(fragments.FullName, "libtorch_cuda.so.fragment1"), "not yet joined")
                    Expect.equal (folders true) cpu "in fragments")
            }

            test "asking for a GPU that is not there says what is needed" {
                Backend.load ()

                if TorchSharp.torch.cuda.is_available () then
                    skiptest "there is one"

                let step =
                    FlowStep.retrain (FlowOptions.device "cuda" FlowOptions.defaults) Functional.entropy

                Expect.stringContains
                    (failure (fun () ->
                        Step.take step 1.0 (Flow.normal (Architecture.Affine(1, 2)) 1 [| 0.0 |] [| 1.0 |])))
                    "TorchSharp-cuda-linux"
                    "message"

                let target =
                    Target.ofFunction [ Parameter.vector "theta" 1 Constraint.Real ] (fun t -> -t[0] * t[0])

                let weigh =
                    Posterior.ofFlowWith (PosteriorOptions.device "cuda" PosteriorOptions.defaults) 1 target

                Expect.stringContains
                    (failure (fun () -> weigh (Flow.normal (Architecture.Affine(1, 2)) 1 [| 0.0 |] [| 1.0 |])))
                    "TorchSharp-cuda-linux"
                    "message"
            }
        ]
