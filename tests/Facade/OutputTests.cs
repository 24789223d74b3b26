using System.Diagnostics;
using System.IO.Compression;
using System.Runtime.Versioning;
using static Iklpd.Tests.Tables;

namespace Iklpd.Tests;

/// <summary>Output harms nothing. Most of these run the tool as a process, under a shell.</summary>
[UnsupportedOSPlatform("windows")]
public sealed class OutputTests : ToolTest
{
    private readonly string table;

    public OutputTests()
    {
        Assert.SkipUnless(OperatingSystem.IsLinux(), "It needs Linux's devices.");
        Fitted(Clean, Options);
        table = Run("posterior model.json data.csv").Output;
    }

    [Fact]
    public void WritesGzipByTheName()
    {
        Run("posterior model.json data.csv --out out.csv.gz");
        using var text = new StreamReader(new GZipStream(File.OpenRead(At("out.csv.gz")), CompressionMode.Decompress));
        Assert.Equal(table, text.ReadToEnd());
        AssertRefused(Run("posterior model.json data.csv --out out.csv.xz"), ".gz");
    }

    [Fact]
    public void TheToolAndTheLibraryKeepALinkAndAMode()
    {
        const UnixFileMode Private = UnixFileMode.UserRead | UnixFileMode.UserWrite;
        File.CreateSymbolicLink(At("link.json"), "real.json");
        foreach (
            Action save in (Action[])
                [
                    () => Run($"fit data.csv {Options} --out link.json"),
                    () => CSharp.Fit.Load(At("model.json")).Save(At("link.json")),
                ]
        )
        {
            File.WriteAllText(At("real.json"), "old");
            File.SetUnixFileMode(At("real.json"), Private);
            save();
            Assert.Equal(
                ("real.json", Private),
                (new FileInfo(At("link.json")).LinkTarget, File.GetUnixFileMode(At("real.json")))
            );
            Assert.Equal(File.ReadAllText(At("model.json")), File.ReadAllText(At("real.json")));
        }
    }

    [Fact]
    public void KeepsTheOwner()
    {
        Assert.SkipUnless(Environment.IsPrivilegedProcess, "Only root can give a file away.");
        Shell("echo old > out.csv; chown 12:34 out.csv");
        Run("posterior model.json data.csv --out out.csv");
        Assert.Equal($"12:34\n{table}", Shell("stat -c %u:%g out.csv; cat out.csv").Output);
    }

    [Theory]
    [InlineData("earlier")]
    [InlineData("")]
    public void AFailureToWriteOneOutputReplacesNoOther(string earlier)
    {
        File.WriteAllText(At("old.csv"), earlier);
        AssertRefused(Run($"shrink data.csv {Options} --save /dev/full --out old.csv"), "/dev/full");
        Assert.Equal(earlier, File.ReadAllText(At("old.csv")));
        Assert.Equal(["data.csv", "model.json", "old.csv"], Files);
    }

    [Fact]
    public void WritesThroughANamedPipe() =>
        Assert.Equal(
            table + "pipe\n",
            Shell(
                "mkfifo p; iklpd posterior model.json data.csv --out p > /dev/null & cat p; wait; test -p p "
                    + "&& echo pipe"
            ).Output
        );

    [Fact]
    public void WritesParquetThroughANamedPipe()
    {
        Shell(
            "mkfifo p.parquet; iklpd posterior model.json data.csv --out p.parquet & cat p.parquet > copy.parquet; wait"
        );
        Assert.Contains("4 rows", Run($"fit copy.parquet {Options}").Output);
    }

    [Fact]
    public void AppendsToARedirectedOutput() =>
        Assert.Equal(
            $"before\n{table}",
            Shell("echo before > log; iklpd posterior model.json data.csv --out /dev/stdout >> log; cat log").Output
        );

    [Fact]
    public void AFullOutputIsOneLine() =>
        AssertRefused(Shell($"iklpd fit data.csv {Options} > /dev/full"), "standard output");

    [Fact]
    public void AClosedPipeEndsTheWork()
    {
        Outcome outcome = Shell("(echo x,s; yes 1,1) | iklpd posterior model.json - | head -2 | wc -l");
        Assert.Equal(("2", ""), (outcome.Output.Trim(), outcome.Errors));
    }

    [Fact]
    public void AnEndlessLineIsRefusedAsItComes()
    {
        AssertRefused(Shell($"yes | tr -d '\\n' | iklpd fit - {Options}"), "line 1", "limit");
        Assert.Equal(["data.csv", "model.json"], Files);
    }

    [Fact]
    public void TerminationLeavesNothingBehind()
    {
        const string Script =
            "(echo x,s; yes 1,1) | dotnet \"$TOOL\" posterior model.json - --out out.csv & "
            + "until [ $(ls -l /proc/$!/fd | grep -c deleted) -gt 1 ]; do sleep 0.05; done; kill $!; wait $!";
        AssertRefused(Shell(Script), "interrupted");
        Assert.Equal(["data.csv", "model.json"], Files);
    }

    [Fact]
    public void ControlCharactersNeverReachATerminal()
    {
        File.WriteAllText(At("data.csv"), "n\u001B[2J,x,s\n\u001B]0;a\u0007\u009B,1,1\n");
        var shown = new StringWriter();
        foreach (string x in (string[])["x", "absent", "n\u001B[2J"])
            Cli.Tool.Run(
                ["posterior", At("model.json"), At("data.csv"), "--x", x],
                new(() => Stream.Null, shown, shown, true, default) { ShowsOutput = true }
            );
        Assert.Contains("]0;a", shown.ToString());
        Assert.DoesNotContain(shown.ToString(), c => char.IsControl(c) && c != '\n');
    }

    private Outcome Shell(string script)
    {
        // The runner ignores SIGPIPE, so its children would complain of closed pipes.
        const string Commands =
            "iklpd() { dotnet \"$TOOL\" \"$@\"; }; yes() { command yes \"$@\" 2> /dev/null; }; tr() { command tr "
            + "\"$@\" 2> /dev/null; }; ";
        using var shell = Process.Start(
            new ProcessStartInfo("timeout", ["60", "sh", "-c", Commands + script])
            {
                WorkingDirectory = At(""),
                RedirectStandardOutput = true,
                RedirectStandardError = true,
                Environment =
                {
                    ["TOOL"] = typeof(Cli.Tool).Assembly.Location,
                    ["TMPDIR"] = At(""),
                    ["DOTNET_EnableDiagnostics"] = "0",
                },
            }
        )!;
        (string output, string errors) = (shell.StandardOutput.ReadToEnd(), shell.StandardError.ReadToEnd());
        shell.WaitForExit();
        return new(shell.ExitCode, output, errors);
    }
}
