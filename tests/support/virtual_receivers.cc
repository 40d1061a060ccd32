// SPDX-License-Identifier: GPL-3.0-or-later
// A virtual RTL-SDR and a virtual HackRF, for the real gr-soapy source.
//
// Rates, ranges, buffers and stream arguments are those of SoapyRTLSDR and SoapyHackRF. One crystal
// drives the tuner and the converter. Samples have 8 bits and a DC spike, and come in whole
// buffers.
//
// Arguments: rx (a file or a pipe of complex64), air_rate, air_frequency, ppm, log, and overflow
// (the second of the signal at which a buffer is lost).
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <atomic>
#include <cmath>
#include <complex>
#include <fcntl.h>
#include <fstream>
#include <poll.h>
#include <unistd.h>
#include <vector>

namespace {

using Sample = std::complex<float>;
using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;

constexpr int taps = 32, phases = 1024;
constexpr size_t usual_buffer = 131072; // samples, in both drivers

class Receiver : public SoapySDR::Device {
public:
    explicit Receiver(const Kwargs& arguments)
        : arguments_(arguments), rtl_(arguments.at("driver") == "rtlsdr"),
          crystal_(1 + 1e-6 * number("ppm", 0)), overflow_at_(number("overflow", INFINITY)),
          air_rate_(number("air_rate", 1e6)), air_frequency_(number("air_frequency", 0)),
          log_(arguments.count("log") ? arguments.at("log") : "/dev/null"),
          input_(open(arguments.count("rx") ? arguments.at("rx").c_str() : "/dev/zero", O_RDWR))
    {
        for (int phase = 0; phase < phases; ++phase)
            for (int tap = 0; tap < taps; ++tap) {
                const double x = M_PI * (tap - taps / 2 + 1 - (phase + 0.5) / phases);
                kernel_.push_back(float(std::sin(x) / x * std::pow(std::cos(x / taps), 2)));
            }
    }
    ~Receiver() override { close(input_); }

    std::string getDriverKey() const override { return rtl_ ? "RTLSDR" : "HackRF"; }
    size_t getNumChannels(int direction) const override { return direction == SOAPY_SDR_RX; }
    std::vector<std::string> listAntennas(int, size_t) const override
    {
        return {rtl_ ? "RX" : "TX/RX"};
    }
    bool hasGainMode(int, size_t) const override { return rtl_; }
    Range getGainRange(int, size_t) const override { return {0, rtl_ ? 49.6 : 116}; }
    void setGain(int, size_t, double gain) override { log_ << "gain " << gain << std::endl; }

    RangeList getFrequencyRange(int, size_t, const std::string&) const override
    {
        return {rtl_ ? Range(24e6, 1764e6) : Range(0, 7250e6)};
    }
    std::vector<std::string> listFrequencies(int, size_t) const override { return {"RF"}; }
    void setFrequency(int, size_t, const std::string&, double frequency, const Kwargs&) override
    {
        frequency_ = std::round(frequency);
    }
    double getFrequency(int, size_t, const std::string&) const override { return frequency_; }

    RangeList getSampleRateRange(int, size_t) const override
    {
        if (rtl_)
            return {{225001, 300000}, {900001, 3200000}};
        RangeList rates;
        for (double rate = 1e6; rate <= 20e6; rate += 1e6)
            rates.emplace_back(rate, rate);
        return rates;
    }
    void setSampleRate(int, size_t, double rate) override
    {
        log_ << "rate " << std::llround(rate_ = rate) << std::endl;
    }
    double getSampleRate(int, size_t) const override { return rate_; }

    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override
    {
        SoapySDR::ArgInfoList known(rtl_ ? 2 : 1);
        known.back().key = "bufflen", known.front().key = "buffers";
        return known;
    }
    SoapySDR::Stream* setupStream(int, const std::string&, const std::vector<size_t>&,
                                  const Kwargs& arguments) override
    {
        size_ = arguments.count("bufflen") ? std::stoul(arguments.at("bufflen")) / 2 : usual_buffer;
        log_ << "buffer " << size_ << std::endl;
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return size_; }
    int activateStream(SoapySDR::Stream*, int, long long, size_t) override { return 0; }
    int deactivateStream(SoapySDR::Stream*, int, long long) override { return 0; }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int& flags, long long&,
                   long) override
    {
        flags = 0;
        if (taken_ == buffer_.size()) {
            if (!fill_buffer())
                return SOAPY_SDR_TIMEOUT;
            if ((seconds_ += size_ / rate_) > overflow_at_) {
                overflow_at_ = INFINITY, taken_ = buffer_.size();
                return SOAPY_SDR_OVERFLOW;
            }
        }
        count = std::min(count, buffer_.size() - taken_);
        std::copy_n(&buffer_[taken_], count, static_cast<Sample*>(buffers[0]));
        taken_ += count;
        return int(count);
    }

private:
    double number(const std::string& name, double otherwise) const
    {
        return arguments_.count(name) ? std::stod(arguments_.at(name)) : otherwise;
    }

    bool read_air(size_t samples)
    {
        pollfd ready{input_, POLLIN, 0};
        air_.resize(std::max(air_.size(), samples));
        while (bytes_ < samples * sizeof(Sample)) {
            char* end = reinterpret_cast<char*>(air_.data()) + bytes_;
            const size_t missing = samples * sizeof(Sample) - bytes_;
            const ssize_t got = poll(&ready, 1, 50) > 0 ? read(input_, end, missing) : 0;
            if (got <= 0)
                return false;
            bytes_ += got;
        }
        return true;
    }

    bool fill_buffer()
    {
        const double step = air_rate_ / (rate_ * crystal_);
        if (!read_air(size_t(position_ + step * size_) + taps + 1))
            return false;
        const double offset = air_frequency_ - frequency_ * crystal_;
        const auto turn = std::polar(1.0, 2 * M_PI * offset / (rate_ * crystal_));
        const auto quantise = [](float x) {
            return std::clamp(std::rint(128 * x), -128.f, 127.f) / 128;
        };
        buffer_.resize(size_), taken_ = 0;
        for (Sample& out : buffer_) {
            const size_t first = size_t(position_);
            const float* weights = &kernel_[int((position_ - first) * phases) * taps];
            Sample sum = 0;
            for (int tap = 0; tap < taps; ++tap)
                sum += weights[tap] * air_[first + tap];
            sum = sum * Sample(phase_ *= turn) +
                  (rtl_ ? Sample(0.01f, -0.01f) : Sample(0.08f, 0.05f));
            out = {quantise(sum.real()), quantise(sum.imag())};
            position_ += step;
        }
        const size_t used = size_t(position_);
        air_.erase(air_.begin(), air_.begin() + used);
        position_ -= used, bytes_ -= used * sizeof(Sample), phase_ /= std::abs(phase_);
        return true;
    }

    const Kwargs arguments_;
    const bool rtl_;
    const double crystal_;
    double overflow_at_;
    const double air_rate_, air_frequency_;
    std::ofstream log_;
    const int input_;
    std::atomic<double> frequency_{100e6};
    double rate_ = 2.048e6, position_ = 0, seconds_ = 0;
    std::complex<double> phase_ = 1;
    std::vector<float> kernel_;
    std::vector<Sample> air_, buffer_;
    size_t size_ = usual_buffer, taken_ = 0, bytes_ = 0;
};

SoapySDR::KwargsList find(const Kwargs& arguments)
{
    return arguments.count("driver") ? SoapySDR::KwargsList{arguments} : SoapySDR::KwargsList{};
}

SoapySDR::Device* make(const Kwargs& arguments) { return new Receiver(arguments); }

const SoapySDR::Registry rtl("rtlsdr", find, make, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry hackrf("hackrf", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
