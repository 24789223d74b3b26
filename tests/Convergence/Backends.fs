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
            }
        ]
