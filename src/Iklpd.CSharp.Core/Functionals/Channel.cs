namespace Iklpd.CSharp;

/// <summary>A channel is a function from its input to the probabilities of its outputs.</summary>
public static class Channel
{
    /// <summary>−I(X; Y) in nats, as a functional of the input's law. Minus its minimum is the capacity.</summary>
    public static Functional NegativeInformation(Func<Real[], Real[]> channel) =>
        new(Iklpd.Channel.negativeInformation(Fun(channel)));

    /// <summary>Y = X + N(0, sd²), for inputs in a bounded interval.</summary>
    public static Func<Real[], Real[]> Gaussian(double sd, Domain inputs) =>
        Iklpd.Channel.gaussian(sd, Given(inputs).Core).Invoke;
}
