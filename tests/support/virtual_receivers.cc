// SPDX-License-Identifier: GPL-3.0-or-later
// A virtual RTL-SDR, HackRF, Pluto and LimeSDR-USB, for the real gr-soapy source.
//
// Rates, ranges, buffers, stream arguments and the ways in which a device is found are those of
// SoapyRTLSDR, SoapyHackRF, SoapyPlutoSDR and SoapyLMS7. One crystal drives the tuner and the
// converter. Samples have 8 or 12 bits and a DC spike, and come in whole buffers. The filter and
// the input in use are only logged.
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
#include <map>
#include <memory>
#include <poll.h>
#include <unistd.h>
#include <vector>

namespace {

using Sample = std::complex<float>;
using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;

constexpr int taps = 32, phases = 1024;
constexpr size_t usual_buffer = 131072, lime_packet = 1020; // samples

struct Model {
    Range gains, band;
    RangeList rates;
    std::vector<std::string> antennas, stream_keys;
    float full_scale;
    Sample spike;
    bool reports_overflows, has_time;
};

RangeList whole_megahertz(int most)
{
    RangeList rates;
    for (double rate = 1e6; rate <= most * 1e6; rate += 1e6)
        rates.emplace_back(rate, rate);
    return rates;
}

// clang-format off
const std::map<std::string, Model> models = {
    {"rtlsdr", {{0, 49.6}, {24e6, 1764e6}, {{225001, 300000}, {900001, 3200000}},
                {"RX"}, {"buffers", "bufflen"}, 128, {0.01f, -0.01f}, true, true}},
    {"hackrf", {{0, 116}, {0, 7250e6}, whole_megahertz(20),
                {"TX/RX"}, {"buffers"}, 128, {0.08f, 0.05f}, true, false}},
    {"plutosdr", {{0, 73}, {70e6, 6e9}, {{25e6 / 96, 61.44e6}},
                  {"A_BALANCED"}, {}, 2048, {0.01f, -0.01f}, false, false}},
    {"lime", {{-12, 61}, {0, 3.8e9}, {{1e5, 61.44e6}},
              {"NONE", "LNAH", "LNAL", "LNAW", "LB1", "LB2"},
              {"bufferLength", "linkFormat", "skipCal"}, 2048, {0.01f, -0.01f}, false, true}},
};
// clang-format on

struct Hardware {
    Kwargs arguments;
    std::atomic<double> frequency{100e6};
};

// SoapyPlutoSDR has one context for a process: a second address leads to the first Pluto.
std::shared_ptr<Hardware> reach(const Kwargs& arguments)
{
    static std::weak_ptr<Hardware> first_pluto;
    const bool pluto = arguments.at("driver") == "plutosdr";
    if (pluto && !first_pluto.expired())
        return first_pluto.lock();
    const auto hardware = std::make_shared<Hardware>();
    hardware->arguments = arguments;
    if (pluto)
        first_pluto = hardware;
    return hardware;
}

class Receiver : public SoapySDR::Device {
public:
    explicit Receiver(const Kwargs& arguments)
        : hardware_(reach(arguments)), arguments_(hardware_->arguments),
          driver_(arguments.at("driver")), model_(models.at(driver_)),
          pluto_(driver_ == "plutosdr"), lime_(driver_ == "lime"),
          antenna_(lime_ ? "LNAL" : model_.antennas[0]),
          crystal_(1 + 1e-6 * number("ppm", 0)), overflow_at_(number("overflow", INFINITY)),
          air_rate_(number("air_rate", 1e6)), air_frequency_(number("air_frequency", 0)),
          log_(arguments_.count("log") ? arguments_.at("log") : "/dev/null"),
          input_(open(arguments_.count("rx") ? arguments_.at("rx").c_str() : "/dev/zero", O_RDWR))
    {
        for (int phase = 0; phase < phases; ++phase)
            for (int tap = 0; tap < taps; ++tap) {
                const double x = M_PI * (tap - taps / 2 + 1 - (phase + 0.5) / phases);
                kernel_.push_back(float(std::sin(x) / x * std::pow(std::cos(x / taps), 2)));
            }
    }
    ~Receiver() override { close(input_); }

    std::string getDriverKey() const override { return driver_; }
    size_t getNumChannels(int direction) const override { return direction == SOAPY_SDR_RX; }
    std::vector<std::string> listAntennas(int, size_t) const override { return model_.antennas; }
    void setAntenna(int, size_t, const std::string& name) override { antenna_ = name; }
    std::string getAntenna(int, size_t) const override { return antenna_; }
    bool hasHardwareTime(const std::string&) const override { return model_.has_time; }
    bool hasGainMode(int, size_t) const override { return driver_ == "rtlsdr" || pluto_; }
    Range getGainRange(int, size_t) const override { return model_.gains; }
    void setGain(int, size_t, double gain) override { log_ << "gain " << gain << std::endl; }

    RangeList getFrequencyRange(int, size_t, const std::string&) const override
    {
        return {model_.band};
    }
    std::vector<std::string> listFrequencies(int, size_t) const override { return {"RF"}; }
    void setFrequency(int, size_t, const std::string&, double frequency, const Kwargs&) override
    {
        hardware_->frequency = std::round(frequency);
    }
    double getFrequency(int, size_t, const std::string&) const override
    {
        return hardware_->frequency;
    }

    RangeList getSampleRateRange(int, size_t) const override { return model_.rates; }
    void setSampleRate(int, size_t, double rate) override
    {
        log_ << "rate " << std::llround(rate_ = rate) << std::endl;
        if (!pluto_) // its filter stays as wide as it was
            bandwidth_ = rate;
    }
    double getSampleRate(int, size_t) const override { return rate_; }
    void setBandwidth(int, size_t, double bandwidth) override { bandwidth_ = bandwidth; }

    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override
    {
        SoapySDR::ArgInfoList known;
        for (const std::string& key : model_.stream_keys)
            known.emplace_back().key = key;
        return known;
    }
    SoapySDR::Stream* setupStream(int, const std::string&, const std::vector<size_t>&,
                                  const Kwargs& arguments) override
    {
        size_ = arguments.count("bufflen") ? std::stoul(arguments.at("bufflen")) / 2 : usual_buffer;
        if (pluto_ || lime_)
            size_ = lime_ ? lime_packet : size_t(std::exp2(std::ceil(std::log2(rate_ / 60))));
        log_ << "buffer " << size_ << "\nbandwidth " << std::llround(bandwidth_) << "\nantenna "
             << antenna_ << std::endl;
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return size_; }
    int activateStream(SoapySDR::Stream*, int, long long, size_t) override { return 0; }
    int deactivateStream(SoapySDR::Stream*, int, long long) override { return 0; }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int& flags,
                   long long& time, long) override
    {
        flags = 0, time = std::llround(1e9 * (seconds_ - (buffer_.size() - taken_) / rate_));
        size_t done = 0;
        do { // a LimeSDR waits until the whole request is filled
            const int got = read_some(static_cast<Sample*>(buffers[0]) + done, count - done);
            if (got < 0 && !done)
                return got;
            if (got < 0)
                break;
            done += got;
        } while (lime_ && done < count);
        if (done > longest_read_)
            log_ << "read " << (longest_read_ = done) << std::endl;
        return int(done);
    }

private:
    int read_some(Sample* out, size_t count)
    {
        while (taken_ == buffer_.size()) {
            if (!fill_buffer())
                return SOAPY_SDR_TIMEOUT;
            if ((seconds_ += size_ / rate_) > overflow_at_) {
                overflow_at_ = INFINITY, taken_ = buffer_.size();
                log_ << "lost " << size_ << std::endl;
                if (model_.reports_overflows)
                    return SOAPY_SDR_OVERFLOW;
            }
        }
        count = std::min(count, buffer_.size() - taken_);
        std::copy_n(&buffer_[taken_], count, out);
        taken_ += count;
        return int(count);
    }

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
        const double offset = air_frequency_ - hardware_->frequency * crystal_;
        const auto turn = std::polar(1.0, 2 * M_PI * offset / (rate_ * crystal_));
        const auto quantise = [most = model_.full_scale](float x) {
            return std::clamp(std::rint(most * x), -most, most - 1) / most;
        };
        buffer_.resize(size_), taken_ = 0;
        for (Sample& out : buffer_) {
            const size_t first = size_t(position_);
            const float* weights = &kernel_[int((position_ - first) * phases) * taps];
            Sample sum = 0;
            for (int tap = 0; tap < taps; ++tap)
                sum += weights[tap] * air_[first + tap];
            sum = sum * Sample(phase_ *= turn) + model_.spike;
            out = {quantise(sum.real()), quantise(sum.imag())};
            position_ += step;
        }
        const size_t used = size_t(position_);
        air_.erase(air_.begin(), air_.begin() + used);
        position_ -= used, bytes_ -= used * sizeof(Sample), phase_ /= std::abs(phase_);
        return true;
    }

    const std::shared_ptr<Hardware> hardware_;
    const Kwargs arguments_;
    const std::string driver_;
    const Model& model_;
    const bool pluto_, lime_;
    std::string antenna_;
    const double crystal_;
    double overflow_at_;
    const double air_rate_, air_frequency_;
    std::ofstream log_;
    const int input_;
    double rate_ = 2.048e6, bandwidth_ = 18e6, position_ = 0, seconds_ = 0;
    std::complex<double> phase_ = 1;
    std::vector<float> kernel_;
    std::vector<Sample> air_, buffer_;
    size_t size_ = usual_buffer, taken_ = 0, bytes_ = 0, longest_read_ = 0;
};

// SoapySDR hands out the open device again when this gives the same answer. Without a serial
// number the first device answers. A Pluto at an address is opened without being found.
SoapySDR::KwargsList find(const Kwargs& arguments)
{
    if (!arguments.count("driver") || arguments.at("driver") == "plutosdr")
        return {};
    return {Kwargs{{"serial", arguments.count("serial") ? arguments.at("serial") : "00000001"}}};
}

SoapySDR::Device* make(const Kwargs& arguments) { return new Receiver(arguments); }

const SoapySDR::Registry rtl("rtlsdr", find, make, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry hackrf("hackrf", find, make, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry pluto("plutosdr", find, make, SOAPY_SDR_ABI_VERSION);
const SoapySDR::Registry lime("lime", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
