// SPDX-License-Identifier: GPL-3.0-or-later
// The binding of choosing users, and of packets in words.
#include "../binding.h"
#include "fragments.h"
#include "offers.h"
#include "selection.h"

namespace ciprecode {
namespace {

using Sample = std::complex<float>;
using Value = std::complex<double>;

// The (carriers, users, antennas) channel of the users in these places, in double precision.
class Chosen {
public:
    Chosen(const Array<Sample>& channel, const std::vector<int>& places)
    {
        const auto is_user = [&](int place) { return place >= 0 && place < channel.shape(1); };
        require(channel.ndim() == 3 && channel.size() > 0 && !places.empty() &&
                    std::all_of(places.begin(), places.end(), is_user),
                "malformed channels");
        const py::ssize_t users = places.size(), antennas = channel.shape(2);
        require_int({channel.shape(0), std::max(users, antennas), antennas});
        values_.reserve(channel.shape(0) * users * antennas);
        for (py::ssize_t carrier = 0; carrier < channel.shape(0); ++carrier)
            for (const int place : places) {
                const Sample* row =
                    channel.data() + (carrier * channel.shape(1) + place) * antennas;
                values_.insert(values_.end(), row, row + antennas);
            }
        in = {values_.data(), int(channel.shape(0)), int(users), int(antennas)};
    }

    Channels in;

private:
    std::vector<Value> values_;
};

std::vector<double> alone_sinrs(const Array<Sample>& channel)
{
    require(channel.ndim() == 3, "malformed channels");
    std::vector<double> levels(channel.shape(1));
    const Sample* entry = channel.data();
    for (py::ssize_t carrier = 0; carrier < channel.shape(0); ++carrier)
        for (double& sum : levels) {
            double gain = 1e-9;
            for (py::ssize_t n = 0; n < channel.shape(2); ++n)
                gain += std::norm(Value(*entry++));
            sum += 1 / gain;
        }
    for (double& level : levels)
        level = 10 * std::log10(double(channel.shape(0)) / level);
    return levels;
}

std::vector<int> order_users(const Array<Sample>& channel, const std::vector<int>& places,
                             const std::vector<double>& weights, int first)
{
    const Chosen chosen(channel, places);
    require(weights.size() == places.size() && first < chosen.in.users,
            "the arrays do not fit each other");
    std::vector<int> order(places.size());
    greedy_order(chosen.in, weights.data(), first, order.data());
    for (int& place : order)
        place = places[place];
    return order;
}

void require_sizes(const std::vector<int>& sizes, std::size_t users)
{
    require(!sizes.empty() && sizes.size() <= users && std::is_sorted(sizes.begin(), sizes.end()) &&
                sizes[0] > 0 && std::size_t(sizes.back()) <= users,
            "the sizes must rise from 1 to the number of users");
}

Array<double> prefix_sinrs(const Array<Sample>& channel, const std::vector<int>& places,
                           const std::vector<int>& sizes)
{
    const Chosen chosen(channel, places);
    require_sizes(sizes, places.size());
    Array<double> sinrs({sizes.size(), places.size()});
    prefix_sinrs_db(chosen.in, sizes.data(), int(sizes.size()), sinrs.mutable_data());
    return sinrs;
}

using Numbers = std::vector<double>;
using Tables = std::tuple<Array<double>, Array<double>, Array<std::int64_t>, double, double>;

// Returns the worth and the modulation's place; and the served users' SINRs, rate indices and
// expected bytes.
py::tuple choose(const Tables& tables, const Array<double>& formula_db, std::vector<int> sizes,
                 const Array<double>& shared_db,
                 std::tuple<int, int, Numbers, Numbers, Numbers> overload, Numbers weights,
                 Numbers waiting_bytes, double least_chance)
{
    const auto& [frame_bytes, chances, rate_indices, first_db, step_db] = tables;
    const auto& [antennas, overloads, overload_db, gains_db, evenings] = overload;
    const std::size_t users = weights.size();
    require_sizes(sizes, users);
    require(frame_bytes.ndim() == 2 && frame_bytes.size() > 0 && shared_db.ndim() == 2 &&
                chances.size() == frame_bytes.size() && rate_indices.size() == frame_bytes.size() &&
                shared_db.shape(0) == frame_bytes.shape(0) && shared_db.shape(1) > sizes.back() &&
                std::size_t(formula_db.size()) == sizes.size() * users &&
                overload_db.size() == users && waiting_bytes.size() == users &&
                gains_db.size() == evenings.size(),
            "the arrays do not fit each other");
    require_int({frame_bytes.size() + shared_db.size() + formula_db.size()});
    const GoodputTable table{frame_bytes.data(),
                             chances.data(),
                             rate_indices.data(),
                             int(frame_bytes.shape(0)),
                             int(frame_bytes.shape(1)),
                             first_db,
                             step_db};
    const Candidates in{formula_db.data(), sizes,     shared_db.data(), int(shared_db.shape(1)),
                        antennas,          overloads, overload_db,      gains_db,
                        evenings,          weights,   waiting_bytes,    least_chance};
    const Offer best = best_offer(in, table);
    Numbers sinrs(sizes[best.row]), expected;
    std::vector<std::int64_t> rates;
    in.sinrs_db(best.kind, best.row, sinrs.data());
    for (const double sinr : sinrs) {
        const int place = table.place(best.kind, sinr);
        expected.push_back(std::min(table.frame_bytes[place], waiting_bytes[rates.size()]));
        rates.push_back(table.rate_indices[place]);
    }
    return py::make_tuple(best.worth, best.kind, sinrs, rates, expected);
}

// The number of a bitmap, whose lowest bit comes first.
py::object bits_of(std::string_view bitmap)
{
    std::uint64_t few = 0;
    if (bitmap.size() <= sizeof few) {
        std::copy(bitmap.begin(), bitmap.end(), reinterpret_cast<char*>(&few));
        return py::int_(few);
    }
    const py::handle type(reinterpret_cast<PyObject*>(&PyLong_Type));
    return type.attr("from_bytes")(py::bytes(bitmap.data(), bitmap.size()), "little");
}

// Reads pairs of an age and a bitmap, each after its length. Returns None unless they fill the
// data.
py::object read_bitmaps(std::string_view data)
{
    py::list found;
    std::uint16_t head[2];
    while (data.size() >= sizeof head) {
        std::memcpy(head, data.data(), sizeof head);
        if (data.size() < sizeof head + head[1])
            break;
        found.append(py::make_tuple(head[0], bits_of(data.substr(sizeof head, head[1]))));
        data.remove_prefix(sizeof head + head[1]);
    }
    return data.empty() ? py::object(py::tuple(found)) : py::none();
}

using GivenPiece = std::tuple<std::int64_t, std::string_view, int, int, int>;

// Each piece is a packet's number, its bytes with the CRC, a start, a stop and a receiver.
// Returns the words, the cuts, how many pieces they reach into, and where the last of those stops.
py::tuple pack_pieces(const std::vector<GivenPiece>& given, int count, int size,
                      std::uint32_t oldest)
{
    require(count >= 0 && size > word_header && size <= 256, "a word has from 4 to 256 bytes");
    require_int({count, size});
    std::vector<Piece> pieces;
    std::vector<std::string_view> packets;
    for (const auto& [number, packet, start, stop, receiver] : given) {
        require(number >= 0 && packet.size() > check_bytes && start >= 0 && start <= last_offset &&
                    packet.size() <= last_offset + check_bytes && stop <= int(packet.size()),
                "a piece lies outside its packet");
        pieces.push_back({number, int(packet.size()) - check_bytes, start, stop, receiver});
        packets.push_back(packet);
    }
    std::string words(count * size, 0);
    const std::vector<Cut> cuts = fill_words(pieces, packets, count, size, words.data());
    for (int word = 0; word < count; ++word)
        std::memcpy(&words[word * size], &oldest, word_header);
    const Array<std::int32_t> table({py::ssize_t(cuts.size()), py::ssize_t(4)},
                                    reinterpret_cast<const std::int32_t*>(cuts.data()));
    const Cut last = cuts.empty() ? Cut{0, -1, 0, 0} : cuts.back();
    return py::make_tuple(py::bytes(words), table, last.piece + 1, last.stop);
}

// Takes each word with its oldest packet. Returns the pieces, and the words that are malformed.
py::tuple unpack_pieces(const std::vector<std::tuple<int, std::string_view, std::int64_t>>& words)
{
    std::vector<Joined> found;
    py::list pieces, malformed;
    for (const auto& [place, word, oldest] : words) {
        require(place >= 0 && place < 1 << 30 && oldest >= 0 && oldest < std::int64_t(1) << 62,
                "a word's place or its oldest packet is out of range");
        if (!read_word(word, place, oldest, found))
            malformed.append(place);
    }
    for (const auto& [own, data, first, last] : found)
        pieces.append(py::make_tuple(own.number, own.packet_bytes, own.start, py::bytes(data),
                                     own.receiver, first, last));
    return py::make_tuple(pieces, malformed);
}

} // namespace

void bind_mac(py::module_& module)
{
    module.def("alone_sinrs_db", &alone_sinrs);
    module.def("best_offer", &choose);
    module.def("read_bitmaps", &read_bitmaps);
    module.def("greedy_order", &order_users);
    module.def("prefix_sinrs_db", &prefix_sinrs);
    module.def("pack_pieces", &pack_pieces);
    module.def("unpack_pieces", &unpack_pieces);
}

} // namespace ciprecode
