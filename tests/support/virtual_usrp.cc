// SPDX-License-Identifier: GPL-3.0-or-later
// A USRP for tests: a SoapySDR device that UHD opens as type=soapy,driver=virtual_usrp.
//
// It sends in real time from a small buffer and, as the FPGA does, drops packets whose time has
// passed. Samples and reports come out at their own time, and not when the device takes them.
// Besides master_clock_rate, clock_source and time_source, its arguments are:
//   model=NAME   b210, x310, n310 or x410; by default four X310s, which make eight channels
//   addrN=...    one more device for each; UHD sees them as one motherboard
//   pps=0, ref=0 no PPS, or no 10 MHz
//   dsp=0        no digital mixer, so no LO offset
//   tx=PATH      what goes on the air, channels interleaved, with zeros for gaps; may be a FIFO
//   rx=PATH      samples to receive, channels interleaved, then zeros; may be a FIFO
//   log=PATH     a line for each setting and event
//   stall=S      blocks the stream once, after S seconds of samples, for stall_for seconds (0.6)
//   flood=1      reports each interpolated packet that is late, and not each of the host's
//   lose=S       loses one packet, after S seconds of samples
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <complex>
#include <condition_variable>
#include <deque>
#include <fstream>
#include <functional>
#include <mutex>
#include <set>
#include <thread>

#include "usrp_models.h"

namespace {

using Sample = std::complex<float>;
using SoapySDR::Kwargs;

constexpr double buffer_samples = 32768; // for each channel
constexpr size_t packet_samples = 2000;
constexpr size_t queued_events = 1000; // that UHD keeps for a reader

double host_time()
{
    const auto now = std::chrono::steady_clock::now().time_since_epoch();
    return std::chrono::duration<double>(now).count();
}

void sleep_for(double seconds)
{
    std::this_thread::sleep_for(std::chrono::duration<double>(seconds));
}

template <class Value>
const Value& one_of(const std::vector<Value>& choices, const Value& value)
{
    if (!std::count(choices.begin(), choices.end(), value))
        throw std::runtime_error("this device has no such setting");
    return value;
}

// Does things at given times of the host's clock, in the order in which they were planned.
class Timeline {
public:
    ~Timeline()
    {
        plan(0, nullptr);
        thread_.join();
    }

    void plan(double time, std::function<void()> action)
    {
        std::lock_guard lock(mutex_);
        actions_.emplace_back(time, std::move(action));
        changed_.notify_all();
    }

    void finish()
    {
        std::unique_lock lock(mutex_);
        changed_.wait(lock, [&] { return actions_.empty(); });
    }

private:
    void run()
    {
        std::unique_lock lock(mutex_);
        for (;;) {
            changed_.wait(lock, [&] { return !actions_.empty(); });
            const auto& [time, action] = actions_.front();
            if (!action)
                return;
            lock.unlock();
            sleep_for(time - host_time());
            action();
            lock.lock();
            actions_.pop_front();
            changed_.notify_all();
        }
    }

    std::mutex mutex_;
    std::condition_variable changed_;
    std::deque<std::pair<double, std::function<void()>>> actions_;
    std::thread thread_{[this] { run(); }};
};

class VirtualUsrp : public SoapySDR::Device {
public:
    explicit VirtualUsrp(const Kwargs& args)
        : args_(args), model_(model_named(argument("model", "x310"))),
          log_(argument("log", "/dev/null")), clock_(model_.clocks[0])
    {
        log_.precision(12);
        size_t devices = args.count("model") ? 1 : 4;
        while (model_.rfnoc && args.count("addr" + std::to_string(devices)))
            ++devices;
        chains_.resize(devices * model_.channels);
        if (args.count("master_clock_rate"))
            setMasterClockRate(std::stod(args.at("master_clock_rate")));
        if (model_.rfnoc && args.count("clock_source"))
            setClockSource(args.at("clock_source"));
        if (model_.rfnoc && args.count("time_source"))
            setTimeSource(args.at("time_source"));
    }

    std::string getHardwareKey() const override { return model_.name; }
    size_t getNumChannels(int) const override { return chains_.size(); }

    double getMasterClockRate() const override { return clock_; }
    void setMasterClockRate(double clock) override
    {
        if (clock > b210_fastest_clock && !model_.rfnoc)
            throw std::runtime_error("the master clock is too fast");
        clock_is_fixed_ = true;
        change_clock(model_.rfnoc ? one_of(model_.clocks, clock) : clock);
    }

    Names listClockSources() const override { return model_.clock_sources; }
    Names listTimeSources() const override { return model_.time_sources; }
    std::string getClockSource() const override { return clock_source_; }
    std::string getTimeSource() const override { return time_source_; }
    void setClockSource(const std::string& name) override
    {
        note("clock_source", clock_source_ = one_of(model_.clock_sources, name));
        if (model_.pps_needs_reference && name == "internal")
            time_source_ = name;
    }
    void setTimeSource(const std::string& name) override
    {
        note("time_source", time_source_ = one_of(model_.time_sources, name));
        if (model_.pps_needs_reference && name == "external")
            clock_source_ = name;
    }

    Names listSensors() const override { return {"ref_locked"}; }
    Names listSensors(int, size_t) const override { return {"lo_locked"}; }
    SoapySDR::ArgInfo getSensorInfo(const std::string&) const override
    {
        SoapySDR::ArgInfo info;
        info.type = SoapySDR::ArgInfo::BOOL;
        return info;
    }
    SoapySDR::ArgInfo getSensorInfo(int, size_t, const std::string& name) const override
    {
        return getSensorInfo(name);
    }
    std::string readSensor(const std::string&) const override
    {
        return argument("ref", "1") == "1" ? "true" : "false";
    }
    std::string readSensor(int, size_t, const std::string&) const override { return "true"; }

    long long getHardwareTime(const std::string& what) const override
    {
        if (what != "PPS")
            return std::llround(now() * 1e9);
        return argument("pps", "1") == "1" ? std::llround((std::floor(host_time()) - epoch_) * 1e9)
                                           : 0;
    }
    void setHardwareTime(long long nanoseconds, const std::string& what) override
    {
        if (what == "CMD")
            command_time_ = nanoseconds;
        else
            epoch_ = (what == "PPS" ? std::ceil(host_time()) : host_time()) - nanoseconds * 1e-9;
        note("set_time", what);
    }

    void setSampleRate(int, size_t, double rate) override
    {
        if (!model_.rfnoc && !clock_is_fixed_)
            change_clock(b210_automatic_clock(rate, 1));
        take_nearest_rate(rate);
    }
    double getSampleRate(int, size_t) const override { return rate_; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override
    {
        SoapySDR::RangeList rates;
        for (const int ratio : model_.ratios())
            rates.emplace_back(clock_ / ratio, clock_ / ratio);
        return rates;
    }

    Names listFrequencies(int, size_t) const override
    {
        return argument("dsp", "1") == "1" ? Names{"RF", "BB"} : Names{"RF"};
    }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string& part) const override
    {
        if (part == "RF")
            return {{model_.lowest, model_.highest}};
        return {{-clock_ / 2, clock_ / 2}};
    }
    void setFrequency(int direction, size_t channel, const std::string& part, double hertz,
                      const Kwargs&) override
    {
        const auto range = getFrequencyRange(direction, channel, part)[0];
        hertz = std::clamp(hertz, range.minimum(), range.maximum());
        (part == "RF" ? chains_.at(channel).lo : chains_.at(channel).mixer) = hertz;
        note(part == "RF" ? "tune" : "mixer", channel, hertz, command_time_);
    }
    double getFrequency(int, size_t channel, const std::string& part) const override
    {
        return part == "RF" ? chains_.at(channel).lo : chains_.at(channel).mixer;
    }
    void setBandwidth(int, size_t channel, double hertz) override
    {
        note("bandwidth", channel, bandwidth_ = std::clamp(hertz, 2e5, model_.bandwidth));
    }
    double getBandwidth(int, size_t) const override { return bandwidth_; }
    SoapySDR::RangeList getBandwidthRange(int, size_t) const override
    {
        return {{model_.rfnoc ? model_.bandwidth : 2e5, model_.bandwidth}};
    }

    Names listGains(int, size_t) const override { return {"PGA"}; }
    SoapySDR::Range getGainRange(int direction, size_t, const std::string&) const override
    {
        return {0, model_.most_gain[direction], 0.25};
    }
    void setGain(int, size_t channel, const std::string&, double gain) override
    {
        note("gain", channel, chains_.at(channel).gain = gain);
    }
    double getGain(int, size_t channel, const std::string&) const override
    {
        return chains_.at(channel).gain;
    }
    Names listAntennas(int direction, size_t) const override { return model_.antennas[direction]; }
    void setAntenna(int direction, size_t channel, const std::string& name) override
    {
        const auto& aliases = model_.antenna_aliases;
        note("antenna", channel,
             one_of(model_.antennas[direction], aliases.count(name) ? aliases.at(name) : name));
    }

    SoapySDR::Stream* setupStream(int direction, const std::string&,
                                  const std::vector<size_t>& channels, const Kwargs&) override
    {
        streamed_ = channels.size();
        if (!model_.rfnoc && !clock_is_fixed_) // b200_io_impl.cpp
            change_clock(b210_automatic_clock(rate_, streamed_));
        if (!model_.rfnoc && clock_ * streamed_ > b210_fastest_clock)
            throw std::runtime_error("the master clock is too fast for two channels");
        if (direction == SOAPY_SDR_RX)
            received_.open(argument("rx", "/dev/null"), std::ios::binary);
        else if (args_.count("tx"))
            air_.open(args_.at("tx"), std::ios::binary);
        note("stream", streamed_);
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return packet_samples; }
    int activateStream(SoapySDR::Stream*, int, long long, size_t) override
    {
        streaming_ = true;
        return 0;
    }
    // Also how an end of burst without samples arrives.
    int deactivateStream(SoapySDR::Stream*, int, long long) override
    {
        streaming_ = in_burst_ = on_air_ = false;
        antenna_.finish();
        air_.flush();
        return 0;
    }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t offered, int& flags,
                    long long nanoseconds, long) override
    {
        const size_t count = std::min(offered, packet_samples);
        if (is_due("stall"))
            sleep_for(std::stod(argument("stall_for", "0.6")));
        if (is_due("lose")) {
            report(SOAPY_SDR_STREAM_ERROR, "lost");
            return int(count);
        }
        if (on_air_ && next_packet_ < now()) {
            report(SOAPY_SDR_UNDERFLOW, "underflow");
            on_air_ = false;
        }
        // The B210 reads a stamp whenever it is idle (new_tx_control.v).
        const bool heeds_stamp = model_.rfnoc ? !in_burst_ : !on_air_;
        if (heeds_stamp && flags & SOAPY_SDR_HAS_TIME)
            next_packet_ = nanoseconds * 1e-9;
        const double start = next_packet_;
        next_packet_ += count / rate_;
        in_burst_ = true;
        const double turn = std::max(now(), busy_until_); // when it has come through the buffer
        on_air_ = on_air_ || start >= turn;
        if (on_air_) {
            busy_until_ = next_packet_;
            radiate(buffers, count, start);
        } else {
            // Behind an up-converter, a late packet is dumped at one word a radio clock, and so
            // takes its own length. Each packet that the up-converter makes of it may be reported
            // (radio_tx_core.v).
            busy_until_ = turn + model_.rfnoc * (count / rate_);
            const bool floods = model_.rfnoc && argument("flood", "0") == "1";
            const int reports = floods ? int(clock_ / rate_ * count / packet_samples) : 1;
            errors_.plan(turn + epoch_, [=] { report(SOAPY_SDR_TIME_ERROR, "late", reports); });
        }
        sleep_for(busy_until_ - (buffer_samples + count) / rate_ - now());
        if (flags & SOAPY_SDR_END_BURST && count == offered) {
            note("end_of_burst");
            in_burst_ = on_air_ = false;
        }
        return int(count);
    }

    int readStreamStatus(SoapySDR::Stream*, size_t& mask, int& flags, long long&,
                         long microseconds) override
    {
        std::unique_lock lock(mutex_);
        if (!reported_.wait_for(lock, std::chrono::microseconds(microseconds),
                                [&] { return !events_.empty(); }))
            return SOAPY_SDR_TIMEOUT;
        const int event = events_.front();
        events_.pop_front();
        mask = 1, flags = 0;
        return event;
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int& flags,
                   long long& nanoseconds, long) override
    {
        if (!streaming_) // the source block reads until a time-out when it stops
            return SOAPY_SDR_TIMEOUT;
        count = std::min(count, packet_samples);
        if (samples_ == 0)
            first_sample_ = now();
        std::vector<Sample> samples(count * streamed_);
        received_.read(reinterpret_cast<char*>(samples.data()), samples.size() * sizeof(Sample));
        for (size_t channel = 0; channel < streamed_; ++channel)
            for (size_t i = 0; i < count; ++i)
                static_cast<Sample*>(buffers[channel])[i] = samples[i * streamed_ + channel];
        flags = SOAPY_SDR_HAS_TIME;
        nanoseconds = std::llround((first_sample_ + samples_ / rate_) * 1e9);
        samples_ += count;
        sleep_for(first_sample_ + samples_ / rate_ - now());
        return is_due("lose") ? SOAPY_SDR_OVERFLOW : int(count);
    }

private:
    struct Chain {
        double lo = 1e9, mixer = 0, gain = 0;
    };

    std::string argument(const std::string& name, const std::string& otherwise) const
    {
        return args_.count(name) ? args_.at(name) : otherwise;
    }
    double now() const { return host_time() - epoch_; }

    bool is_due(const std::string& mishap)
    {
        return args_.count(mishap) && samples_ >= std::stod(args_.at(mishap)) * rate_ &&
               happened_.insert(mishap).second;
    }

    // The time is a count of ticks, so another clock reads it as another time.
    void change_clock(double clock)
    {
        if (clock == clock_)
            return;
        epoch_ = host_time() - now() * clock_ / clock;
        note("clock", clock_ = clock);
        take_nearest_rate(rate_);
    }
    void take_nearest_rate(double rate)
    {
        const auto ratios = model_.ratios();
        rate_ = clock_ / *std::min_element(ratios.begin(), ratios.end(), [&](int a, int b) {
                    return std::abs(a - clock_ / rate) < std::abs(b - clock_ / rate);
                });
    }

    template <class... Values>
    void note(const Values&... values)
    {
        std::lock_guard lock(mutex_);
        ((log_ << values << ' '), ...) << std::endl;
    }
    void report(int event, const char* name, int times = 1)
    {
        note(name);
        std::lock_guard lock(mutex_);
        events_.insert(events_.end(), std::max(times, 1), event);
        if (events_.size() > queued_events)
            events_.resize(queued_events);
        reported_.notify_one();
    }

    void radiate(const void* const* buffers, size_t count, double start)
    {
        if (samples_ == 0)
            first_sample_ = start;
        const long long gap =
            std::max(0LL, std::llround((start - first_sample_) * rate_) - samples_);
        samples_ += gap + count;
        if (!air_.is_open())
            return;
        std::vector<Sample> samples((gap + count) * streamed_);
        for (size_t channel = 0; channel < streamed_; ++channel)
            for (size_t i = 0; i < count; ++i)
                samples[(gap + i) * streamed_ + channel] =
                    static_cast<const Sample*>(buffers[channel])[i];
        antenna_.plan(start + count / rate_ + epoch_, [this, values = std::move(samples)] {
            air_.write(reinterpret_cast<const char*>(values.data()),
                       values.size() * sizeof(Sample));
            air_.flush();
        });
    }

    const Kwargs args_;
    const Model model_;
    std::ofstream log_, air_;
    std::ifstream received_;
    std::mutex mutex_;
    std::condition_variable reported_;
    std::deque<int> events_;
    std::set<std::string> happened_;
    std::vector<Chain> chains_;
    std::string clock_source_ = "internal", time_source_ = "internal";
    std::atomic<double> epoch_{host_time()};
    double clock_, rate_ = 1e6, first_sample_ = 0, next_packet_ = 0, busy_until_ = 0;
    double bandwidth_ = model_.bandwidth;
    long long command_time_ = 0, samples_ = 0;
    size_t streamed_ = 0;
    bool clock_is_fixed_ = false, streaming_ = false, in_burst_ = false, on_air_ = false;
    Timeline antenna_, errors_; // last, so that they end first
};

const SoapySDR::Registry registration(
    "virtual_usrp",
    [](const Kwargs& args) {
        return args.count("driver") ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{};
    },
    [](const Kwargs& args) -> SoapySDR::Device* { return new VirtualUsrp(args); },
    SOAPY_SDR_ABI_VERSION);

} // namespace
