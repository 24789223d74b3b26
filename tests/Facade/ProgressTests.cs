using Iklpd.Cli;

namespace Iklpd.Tests;

public sealed class ProgressTests : ToolTest
{
    [Fact]
    public void ShowsOnATerminalAndNotInAPipe()
    {
        using Signal watched = new(),
            piped = new();
        using (new StatusLine(new Terminal(() => Stream.Null, piped, piped, false, default), "fitting"))
        using (new StatusLine(new Terminal(() => Stream.Null, watched, watched, true, default), "fitting"))
            Assert.True(watched.Written.Wait(TimeSpan.FromMinutes(1)));
        Assert.Matches(@"^\r\d+ s  fitting.*\r +\r$", watched.ToString());
        Assert.Equal("", piped.ToString());
    }

    [Fact]
    public void AnInterruptedFitWritesItsBestModelBesideAnEarlierOne()
    {
        File.WriteAllText(At("model.json"), "earlier");
        using var interrupt = new CancellationTokenSource();
        File.WriteAllText(
            At("data.csv"),
            Csv("a,b", Draw(3000, 1, r => 9 * Gaussian(r)), Draw(3000, 2, r => 9 * Gaussian(r)))
        );
        string[] arguments =
        [
            "fit",
            At("data.csv"),
            "--family",
            "normal",
            "--x",
            "a,b",
            "--se",
            "1",
            "--tol",
            "1e-30",
            "--out",
            At("model.json"),
        ];
        using Signal errors = new();
        // The first line of progress comes as the fit begins.
        errors.OnWrite = text =>
        {
            if (!text.Contains("reading"))
                interrupt.Cancel();
        };
        var terminal = new Terminal(() => Stream.Null, TextWriter.Null, errors, true, interrupt.Token)
        {
            MillisecondsBeforeProgress = 0,
        };
        Assert.Equal(2, Tool.Run(arguments, terminal));
        Assert.Equal("earlier", File.ReadAllText(At("model.json")));
        File.Move(At("model.interrupted.json"), At("model.json"), overwrite: true);
        Assert.Equal((false, "cancelled"), ((bool)Model["converged"]!, (string)Model["stopReason"]!));
        Outcome answers = Run("posterior model.json data.csv");
        Assert.Equal(2, answers.Code);
        Assert.Contains("did not converge", answers.Errors);
    }

    private sealed class Signal : StringWriter
    {
        public ManualResetEventSlim Written { get; } = new();

        public Action<string>? OnWrite { get; set; }

        public override void Write(string? value)
        {
            base.Write(value);
            if (string.IsNullOrWhiteSpace(value))
                return;
            OnWrite?.Invoke(value);
            Written.Set();
        }
    }
}
