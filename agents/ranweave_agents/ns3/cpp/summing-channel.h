// A cheaper channel for static nodes with isotropic antennas, with the results of the stock one.
//
// The stock channel copies every frame, packets and all, to every receiver. A receiver takes only
// the power of another cell's frame, so here those of one instant reach it as one sum.
#pragma once

#include <ns3/lte-enb-net-device.h>
#include <ns3/lte-spectrum-signal-parameters.h>
#include <ns3/lte-ue-net-device.h>
#include <ns3/lte-ue-rrc.h>
#include <ns3/mobility-model.h>
#include <ns3/simulator.h>
#include <ns3/spectrum-channel.h>
#include <ns3/spectrum-converter.h>
#include <ns3/spectrum-phy.h>

#include <algorithm>
#include <cmath>
#include <map>

namespace ranweave {

class SummingChannel : public ns3::SpectrumChannel {
 public:
  static ns3::TypeId GetTypeId() {
    static ns3::TypeId id = ns3::TypeId("ranweave::SummingChannel")
                                .SetParent<SpectrumChannel>()
                                .AddConstructor<SummingChannel>();
    return id;
  }

  void AddRx(ns3::Ptr<ns3::SpectrumPhy> phy) override {
    RemoveRx(phy);
    m_receivers.push_back(phy);
  }

  void RemoveRx(ns3::Ptr<ns3::SpectrumPhy> phy) override {
    m_receivers.erase(std::remove(m_receivers.begin(), m_receivers.end(), phy), m_receivers.end());
    m_gains.clear();
  }

  size_t GetNDevices() const override { return m_receivers.size(); }
  ns3::Ptr<ns3::NetDevice> GetDevice(size_t at) const override {
    return m_receivers.at(at)->GetDevice();
  }

  void StartTx(ns3::Ptr<ns3::SpectrumSignalParameters> signal) override {
    m_txSigParamsTrace(signal);
    if (m_starting.empty()) ns3::Simulator::ScheduleNow(&SummingChannel::Deliver, this);
    m_starting.push_back(signal);
  }

 private:
  using Signal = ns3::Ptr<ns3::SpectrumSignalParameters>;
  using Data = ns3::LteSpectrumSignalParametersDataFrame;
  using Control = ns3::LteSpectrumSignalParametersDlCtrlFrame;

  struct Frame {
    Signal signal;
    uint16_t cellId;
    const std::vector<double>* gains;
  };

  void Deliver() {
    std::vector<Frame> data, control;
    for (const Signal& signal : m_starting) {
      const auto& gains = GainsFrom(signal->txPhy);
      const auto header = ns3::DynamicCast<Control>(signal);
      if (const auto frame = ns3::DynamicCast<Data>(signal)) {
        data.push_back({signal, frame->cellId, &gains});
      } else if (header && !header->pss) {
        control.push_back({signal, header->cellId, &gains});
      } else {  // UEs measure each cell's synchronization signal by itself.
        for (size_t at = 0; at < m_receivers.size(); ++at) DeliverOne(signal, gains[at], at);
      }
    }
    m_starting.clear();
    DeliverSummed<Data>(data);
    DeliverSummed<Control>(control);
  }

  void DeliverOne(const Signal& signal, double gain, size_t at) {
    const Signal copy = signal->Copy();
    *copy->psd *= gain;
    Hand(copy, at);
  }

  // Until a UE has read its cell's bandwidth, it listens to the six RBs in the middle.
  void Hand(const Signal& signal, size_t at) {
    const auto sent = signal->psd->GetSpectrumModel(), heard = m_receivers[at]->GetRxSpectrumModel();
    if (sent != heard) signal->psd = ns3::SpectrumConverter(sent, heard).Convert(signal->psd);
    m_receivers[at]->StartRx(signal);
  }

  template <class Kind>
  void DeliverSummed(const std::vector<Frame>& frames) {
    for (size_t at = 0; !frames.empty() && at < m_receivers.size(); ++at) {
      const auto others = ns3::Create<Kind>();
      others->cellId = kNoCell;
      others->duration = frames[0].signal->duration;
      others->psd = ns3::Create<ns3::SpectrumValue>(frames[0].signal->psd->GetSpectrumModel());
      if constexpr (std::is_same_v<Kind, Control>) others->pss = false;
      const uint16_t cellId = CellOf(m_receivers[at]->GetDevice());
      const auto sum = others->psd->ValuesBegin();
      for (const Frame& frame : frames) {
        const double gain = (*frame.gains)[at];
        if (frame.cellId == cellId) {
          DeliverOne(frame.signal, gain, at);
        } else {
          const auto& density = *frame.signal->psd;
          std::transform(density.ConstValuesBegin(), density.ConstValuesEnd(), sum, sum,
                         [gain](double sent, double heard) { return heard + gain * sent; });
        }
      }
      Hand(others, at);
    }
  }

  static uint16_t CellOf(const ns3::Ptr<ns3::NetDevice>& device) {
    const auto ue = ns3::DynamicCast<ns3::LteUeNetDevice>(device);
    return ue ? ue->GetRrc()->GetCellId()
              : ns3::DynamicCast<ns3::LteEnbNetDevice>(device)->GetCellId();
  }

  const std::vector<double>& GainsFrom(const ns3::Ptr<ns3::SpectrumPhy>& sender) {
    auto& gains = m_gains[sender];
    for (size_t at = gains.size(); at < m_receivers.size(); ++at) {
      const auto from = sender->GetMobility(), to = m_receivers[at]->GetMobility();
      gains.push_back(std::pow(10, m_propagationLoss->CalcRxPower(0, from, to) / 10));
    }
    return gains;
  }

  static constexpr uint16_t kNoCell = 0xFFFF;

  std::vector<ns3::Ptr<ns3::SpectrumPhy>> m_receivers;
  std::map<ns3::Ptr<ns3::SpectrumPhy>, std::vector<double>> m_gains;  // By sender and receiver.
  std::vector<Signal> m_starting;
};

}  // namespace ranweave
