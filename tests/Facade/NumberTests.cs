using System.Globalization;
using Iklpd.Cli;

namespace Iklpd.Tests;

public sealed class NumberTests
{
    [Fact]
    public void Short_numbers_are_read_to_the_same_bits_as_by_the_runtime()
    {
        var random = new Random(1);
        for (int trial = 0; trial < 200_000; trial++)
        {
            string digits = string.Concat(Enumerable.Range(0, random.Next(1, 22)).Select(_ => random.Next(10)));
            string text =
                (trial % 2 == 0 ? "" : "-")
                + (trial % 5 == 0 ? digits : digits.Insert(random.Next(digits.Length + 1), "."));
            Assert.True(NumberFormat.Plain.TryParse(text, out double value), text);
            Assert.Equal(
                BitConverter.DoubleToInt64Bits(double.Parse(text, CultureInfo.InvariantCulture)),
                BitConverter.DoubleToInt64Bits(value)
            );
        }
    }

    [Fact]
    public void Any_mix_of_digits_signs_and_exponents_is_read_as_by_the_runtime()
    {
        var random = new Random(2);
        for (int trial = 0; trial < 300_000; trial++)
        {
            string text =
                trial % 3 == 0
                    ? BitConverter.Int64BitsToDouble(random.NextInt64()).ToString("E24", CultureInfo.InvariantCulture)
                    : random.GetString("0001234599..+-eE", random.Next(1, 12));
            bool isNumber = double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double exact);
            if (NumberFormat.Plain.TryParse(text, out double value))
                Assert.True(isNumber && exact.Equals(value), text);
            else
                Assert.False(isNumber && double.IsFinite(exact), text);
        }
    }

    [Theory]
    [InlineData("")]
    [InlineData("-")]
    [InlineData(".")]
    [InlineData("-.")]
    [InlineData("--1")]
    [InlineData("1-")]
    [InlineData("1.2.3")]
    public void Signs_and_points_alone_are_no_number(string text) =>
        Assert.False(NumberFormat.Plain.TryParse(text, out _));
}
