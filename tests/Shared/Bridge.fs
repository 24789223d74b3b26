namespace Iklpd.Tests

open System.Threading
open Expecto
open Xunit

/// Shows each Expecto test of the assembly to `dotnet test` as a case of its own.
type Suite() =
    static let tests =
        lazy
            (Impl.testFromAssembly typeof<Suite>.Assembly
             |> Option.get
             |> Test.toTestCodeList
             |> List.map (fun test -> String.concat "/" (List.filter ((<>) "") test.name), test))

    static member Cases =
        [
            for name, _ in tests.Value -> TheoryDataRow<string>(name, TestDisplayName = name, Label = "")
        ]

    [<Theory; MemberData(nameof Suite.Cases)>]
    member _.Run(name: string) =
        let _, test = tests.Value |> List.filter (fst >> (=) name) |> List.exactlyOne

        let summary =
            Impl.execTestAsync CancellationToken.None defaultConfig test
            |> Async.RunSynchronously

        match summary.result with
        | Impl.Passed -> ()
        | Impl.Ignored reason -> Assert.Skip reason
#if NO_LIBTORCH
        | Impl.Error error when (string<exn> error).Contains "libtorch" -> Assert.Skip "It needs libtorch."
#endif
        | Impl.Failed message -> Assert.Fail message
        | Impl.Error error -> Assert.Fail(string<exn> error)
